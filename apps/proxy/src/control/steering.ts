import { z } from 'zod'
import { mode } from '../config/values.js'
import { changeSchema } from './change.js'

/** The one pause that outlasts changed settings. */
export const PAUSED_BY_HAND = 'an operator paused it'

const modeName = z.string().refine((name) => mode.safeParse(name).success)

const overrideSchema = z.object({
  mode: modeName,
  by: changeSchema.shape.by.exclude(['settings']),
  reason: z.string().optional(),
})

/** What control remembers of one route. */
const steeringSchema = z.object({
  route: z.string(),
  /** The mode that the settings gave the route. If they give another, they win. */
  configured: modeName,
  override: overrideSchema.optional(),
  /** In a rolling restart, the settings that are on their way out, each with the override that it had. */
  earlier: z.array(z.object({ configured: modeName, override: overrideSchema.optional() })).optional(),
  /** When the route was last decided on, in milliseconds since 1970. It only rises. */
  decided: z.number().optional(),
  /** When the route entered its mode, or its rollout was resumed. A hold counts from here. */
  since: z.iso.datetime(),
  /** Why a rollout may not move the route. */
  paused: z.string().optional(),
  /** The guard's bad verdict, which stands until an operator or changed settings take over. */
  alarm: z.object({ reason: z.string(), frozen: z.boolean() }).optional(),
  /** New has been sent a write without sync. */
  tookWrites: z.boolean().optional(),
})

export type Steering = Readonly<z.output<typeof steeringSchema>>

/** The steering as it holds for a replica whose settings give the route this mode. */
export function seenFrom(configured: string, steering: Steering): Steering {
  const override = steering.earlier?.find((old) => old.configured === configured)?.override ?? steering.override
  return { ...steering, configured, override }
}

export function modeOf({ override, configured }: Steering): string {
  return override?.mode ?? configured
}

export const savedControl = z.object({
  version: z.literal(1),
  routes: z.array(steeringSchema),
  history: z.array(changeSchema),
})

export type SavedControl = z.output<typeof savedControl>
