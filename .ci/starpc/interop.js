// Runs starpc's own client tests against the Rpc sample, and the sample's client against starpc's server.
// Usage: node interop.js PATH/Rpc.dll
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import WebSocket, { WebSocketServer } from 'ws'

// Node.js 20 lacks this, and starpc needs it as it loads.
Promise.withResolvers ??= () => {
  const parts = {}
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }))
  return parts
}
const { createHandler, createMux, Server, WebSocketConn } = await import('starpc')
const { EchoerDefinition, EchoerServer } = await import('starpc/echo')
const { runAbortControllerTest, runClientTest, runRpcStreamTest } = await import('./node_modules/starpc/dist/echo/client-test.js')

const children = []
process.on('exit', () => children.forEach(child => child.kill()))
setTimeout(() => { throw new Error('The interop tests did not end in time.') }, 120_000)

function sample(args, stdout) {
  children.push(spawn('dotnet', [process.argv[2], ...args], { stdio: ['ignore', stdout, 'inherit'] }))
  return children.at(-1)
}

async function theirClient() {
  const lines = createInterface(sample(['--urls', 'http://127.0.0.1:0'], 'pipe').stdout)
  const port = await new Promise(resolve => lines.on('line', line => /listening on: .*:(\d+)/.test(line) && resolve(line.split(':').at(-1))))
  const socket = new WebSocket(`ws://127.0.0.1:${port}/starpc`)
  await once(socket, 'open')
  const client = new WebSocketConn(socket, 'outbound').buildClient()
  for (const test of [runClientTest, runRpcStreamTest, runAbortControllerTest]) {
    await test(client)
    console.log(`ok    ${test.name}`)
  }
}

async function theirServer() {
  const mux = createMux()
  const server = new Server(mux.lookupMethod)
  mux.register(createHandler(EchoerDefinition, new EchoerServer(server)))
  const listener = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  // starpc wants a socket with an address, which an accepted one lacks.
  listener.on('connection', socket => new WebSocketConn(Object.defineProperty(socket, 'url', { value: 'ws://127.0.0.1' }), 'inbound', server))
  await once(listener, 'listening')
  const [code] = await once(sample(['--call', `ws://127.0.0.1:${listener.address().port}`], 'inherit'), 'exit')
  return code ?? 1
}

await theirClient()
process.exit(await theirServer())
