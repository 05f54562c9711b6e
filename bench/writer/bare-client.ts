import { Client, types } from 'cassandra-driver'

const client = new Client({
  contactPoints: process.env.SCYLLA_NODES!.split(','),
  localDataCenter: 'datacenter1',
  keyspace: 'user_profiles',
  queryOptions: { prepare: true, consistency: types.consistencies.localQuorum },
})
await client.connect()

/** The least that stores an update: one history row, and no profile. */
export function insert(userId: string, attributes: object): Promise<unknown> {
  const query = 'INSERT INTO profiles (user_id, last_updated_ts, attributes) VALUES (?, ?, ?)'
  return client.execute(query, [userId, new Date(), attributes])
}

export const close = (): Promise<void> => client.shutdown()
