import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { moment } from '../common/format.js'
import { Confirmation } from './confirmation.js'

const CONSEQUENCES = [
  { weight: 'warning', text: 'The counts, differences and samples of every route go, and so does the coverage list.' },
  { weight: 'note', text: 'Modes, verdicts, charts and the history stay.' },
] as const

export function ResetButton({ since }: { since: string }): VNode {
  const [asks, setAsks] = useState(false)
  return (
    <div class="actions">
      <span class="quiet">since {moment(since)}</span>
      <button class="small" onClick={() => setAsks(true)}>
        Reset…
      </button>
      {asks && (
        <Confirmation
          title="Begin a new report"
          consequences={CONSEQUENCES}
          verb="Reset the report"
          action={{ method: 'DELETE', path: 'report', done: 'A new report has begun.' }}
          close={() => setAsks(false)}
        />
      )}
    </div>
  )
}
