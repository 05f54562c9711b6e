import { Pinned, RIG_CORE, SCRATCH, freePort, scratchFile } from './process.js'

/** One nginx process with `http` as its configuration. */
export function startNginx(core: number, port: number, http: string): Promise<Pinned> {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path ${SCRATCH};`)
  const file = scratchFile(
    `nginx-${port}.conf`,
    `daemon off; master_process off; pid ${SCRATCH}/nginx-${port}.pid;
     events { worker_connections 16000; }
     http { access_log off; keepalive_requests 1000000000; ${temporary.join(' ')} ${http} }`,
  )
  return new Pinned(core, ['nginx', '-e', 'stderr', '-c', file]).listening(port)
}

export interface Origins {
  readonly legacy: number
  readonly new: number
}

/** A backend that answers every request at once with this JSON. */
export async function startOrigin(ports: readonly number[], json = '{"status":"ok"}'): Promise<void> {
  const listen = ports.map((port) => `listen 127.0.0.1:${port} backlog=8192;`)
  const answer = `default_type application/json; return 200 '${json}';`
  await startNginx(RIG_CORE, ports[0]!, `server { ${listen.join(' ')} location / { ${answer} } }`)
}

/** The ports of two backends that answer every request at once, and alike. */
export async function startOrigins(): Promise<Origins> {
  const ports = { legacy: await freePort(), new: await freePort() }
  await startOrigin(Object.values(ports))
  return ports
}
