// Holds PromQL against the series that the apps really have.
import { parser } from '@prometheus-io/lezer-promql'

/** The label sets of a scrape, with the labels that Prometheus adds to a pod's. */
export function seriesIn(text, job) {
  const target = { job, namespace: 'strangler', pod: `${job}-0` }
  const samples = [...text.matchAll(/^(\w+)(?:\{(.*)\})? /gm)].map(([, name, labels = '']) => ({
    __name__: name,
    ...Object.fromEntries([...labels.matchAll(/(\w+)="(.*?)"/g)].map(([, label, value]) => [label, value])),
  }))
  return [...samples, { __name__: 'up' }].map((labels) => ({ ...labels, ...target }))
}

function descendants(node, type) {
  const found = node.name === type ? [node] : []
  for (let child = node.firstChild; child; child = child.nextSibling) found.push(...descendants(child, type))
  return found
}

/** What a query asks for in vain: selectors that match no series, and labels that the series under them lack. */
export function unanswered({ expr, shownLabels = [] }, series) {
  const textOf = ({ from, to }) => expr.slice(from, to)
  function matching(selector) {
    const matchers = descendants(selector, 'UnquotedLabelMatcher').map((matcher) => {
      const [label, operator, quoted] = ['LabelName', 'MatchOp', 'StringLiteral'].map((part) =>
        textOf(matcher.getChild(part)),
      )
      const value = JSON.parse(quoted)
      const fits = (given) => (operator.endsWith('~') ? new RegExp(`^(${value})$`).test(given) : given === value)
      return (labels) => label in labels && fits(labels[label]) !== operator.startsWith('!')
    })
    const name = textOf(selector.getChild('Identifier'))
    return series.filter((labels) => labels.__name__ === name && matchers.every((fits) => fits(labels)))
  }
  const lacking = (node, names) =>
    descendants(node, 'VectorSelector').flatMap((selector) =>
      names.filter((name) => matching(selector).some((labels) => !(name in labels))),
    )
  const groupedBy = (node) =>
    descendants(node.getChild('AggregateModifier') ?? {}, 'LabelName').map((label) => textOf(label))

  const { topNode } = parser.parse(expr)
  const aggregates = descendants(topNode, 'AggregateExpr')
  return [
    ...descendants(topNode, 'VectorSelector').flatMap((node) => (matching(node).length > 0 ? [] : textOf(node))),
    ...aggregates.flatMap((node) => lacking(node, groupedBy(node))),
    ...(aggregates[0]
      ? shownLabels.filter((name) => !groupedBy(aggregates[0]).includes(name))
      : lacking(topNode, shownLabels)),
  ]
}
