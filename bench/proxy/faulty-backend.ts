import { type Socket, createServer } from 'node:net'

const CHUNK = `10000\r\n${'x'.repeat(0x10000)}\r\n`

const FAULTS: Record<string, (socket: Socket) => void> = {
  hangs: (socket) => socket.resume(),
  'never reads': () => {},
  resets: (socket) => socket.once('data', () => socket.resetAndDestroy()),
  'sends endless bytes': (socket) => {
    const pour = (): void => {
      while (socket.writable && socket.write(CHUNK));
    }
    socket
      .on('drain', pour)
      .once('data', () => socket.write('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n', pour))
  },
}

const [port, fault] = process.argv.slice(2)
createServer({ pauseOnConnect: fault === 'never reads' }, (socket) =>
  FAULTS[fault!]!(socket.on('error', () => {})),
).listen(Number(port), '127.0.0.1')
