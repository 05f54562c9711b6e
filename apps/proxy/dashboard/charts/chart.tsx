import type { TargetedPointerEvent, VNode } from 'preact'
import { useState } from 'preact/hooks'
import { clock } from '../common/format.js'
import { Panel } from '../common/panel.js'
import { type Scale, type Values, areaPath, linePath, roundUp } from './geometry.js'

export interface Line {
  readonly name: string
  /** Classes for its colour and stroke. */
  readonly look: string
  readonly values: Values
  readonly filled?: boolean
}

/** A change of mode. */
export interface Mark {
  readonly time: number
  readonly label: string
}

export interface ChartProps {
  readonly title: string
  /** One for each value. */
  readonly times: readonly number[]
  readonly marks: readonly Mark[]
  readonly lines: readonly Line[]
  readonly format: (value: number) => string
  /** Unless given, from zero to a round number above the values. */
  readonly range?: readonly [number, number]
  readonly whenEmpty: string
}

const SHORTEST_SPAN_MS = 60_000
/** Of the chart's width, in percent, between two labels of marks. */
const LABEL_ROOM = 16

export function Chart({ title, times, marks, lines, format, range, whenEmpty }: ChartProps): VNode {
  const [pointer, setPointer] = useState<number>()
  const known = lines.flatMap(({ values }) => values.filter((value) => value !== null))
  const [low, high] = range ?? [0, roundUp(Math.max(...known, 1))]
  const end = times.at(-1) ?? 0
  const start = Math.min(times[0] ?? 0, end - SHORTEST_SPAN_MS)
  const across = (time: number): number => (100 * (time - start)) / (end - start)
  const scale: Scale = {
    x: (at) => across(times[at]!),
    y: (value) => 100 - (100 * (Math.min(value, high) - low)) / (high - low),
  }
  const pointed = pointer === undefined ? -1 : times.findIndex((time) => across(time) >= pointer)
  const shown = marks.filter(({ time }) => time >= start && time <= end)
  const labelled = shown.filter(({ time }, at) => across(shown[at + 1]?.time ?? Infinity) - across(time) > LABEL_ROOM)

  function follow({ currentTarget, clientX }: TargetedPointerEvent<HTMLElement>): void {
    const { left, width } = currentTarget.getBoundingClientRect()
    setPointer((100 * (clientX - left)) / width)
  }

  if (known.length === 0) {
    return (
      <Panel title={title}>
        <p class="chart blank">{whenEmpty}</p>
      </Panel>
    )
  }
  const isSingle = lines.length === 1
  const legend = (
    <ul class="legend">
      {lines.map(({ name, look, values }) => {
        const value = values.at(pointed) ?? null
        return (
          <li class={look}>
            {name} <strong>{value === null ? '–' : format(value)}</strong>
          </li>
        )
      })}
    </ul>
  )
  return (
    <Panel title={title} aside={isSingle && legend}>
      <div class="chart">
        {!isSingle && legend}
        <div class="ticks" aria-hidden="true">
          {[high, (low + high) / 2, low].map((value) => (
            <span>{format(value)}</span>
          ))}
        </div>
        <div class="plot" aria-hidden="true" onPointerMove={follow} onPointerLeave={() => setPointer(undefined)}>
          <svg viewBox="0 0 100 100" preserveAspectRatio="none">
            <path class="grid" d="M0 0H100M0 50H100M0 100H100" />
            <path
              class="change"
              d={shown.map((mark) => `M${across(mark.time)} 0V${labelled.includes(mark) ? 100 : 5}`).join('')}
            />
            {lines.map(
              ({ look, values, filled }) => filled && <path class={`area ${look}`} d={areaPath(values, scale)} />,
            )}
            {lines.map(({ look, values }) => (
              <path class={`line ${look}`} d={linePath(values, scale)} />
            ))}
            {pointed >= 0 && <path class="pointer" d={`M${scale.x(pointed)} 0V100`} />}
          </svg>
          {labelled.map(({ time, label }) => (
            <span style={{ left: `${Math.min(across(time), 100 - LABEL_ROOM / 2)}%` }}>{label}</span>
          ))}
        </div>
        <div class="span" aria-hidden="true">
          <span>{clock(start)}</span>
          {pointed >= 0 && <strong>{clock(times[pointed]!)}</strong>}
          <span>{clock(end)}</span>
        </div>
      </div>
    </Panel>
  )
}
