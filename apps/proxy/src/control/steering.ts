import { z } from 'zod'
import { mode } from '../config/values.js'
import { changeSchema } from './change.js'

const modeName = z.string().refine((name) => mode.safeParse(name).success)

/** What control remembers of one route. */
const steeringSchema = z.object({
  route: z.string(),
  /** The mode that the settings gave the route. If they give another, they win. */
  configured: modeName,
  override: z
    .object({ mode: modeName, by: changeSchema.shape.by.exclude(['settings']), reason: z.string().optional() })
    .optional(),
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

export const savedControl = z.object({
  version: z.literal(1),
  routes: z.array(steeringSchema),
  history: z.array(changeSchema),
})

export type SavedControl = z.output<typeof savedControl>
