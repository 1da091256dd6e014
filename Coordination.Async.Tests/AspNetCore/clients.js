// The clients of ServerSentEventLoadTests. They have a process of their own, so the server's heap can be measured alone.
// Usage: node clients.js URL COUNT. Each line of input is an id; it is echoed once every client has had every event up to it, in order.
const { get } = require('node:http')
const { createInterface } = require('node:readline')

const [url, count] = [process.argv[2], Number(process.argv[3])]
const positions = []
let [goal, behind] = [Infinity, 0]

function fail(why) {
  console.log(`${why}`)
  process.exit(1)
}

const connect = () => new Promise(resolve => get(url, { agent: false }, response => {
  let [index, text] = [undefined, '']
  response.setEncoding('latin1').on('error', fail).on('data', chunk => {
    const events = (text + chunk).split('\n\n')
    text = events.pop()
    for (const event of events) {
      if (index === undefined) {
        resolve(index = positions.push(Number(event.slice('id: '.length))) - 1)
      } else if (event !== ':') {
        const id = ++positions[index]
        if (event !== `data: {"number":${id}}\nid: ${id}`) fail(`Expected event ${id}, but got ${JSON.stringify(event)}`)
        if (id === goal && --behind === 0) console.log(`${goal}`)
      }
    }
  })
}).on('error', fail))

async function main() {
  let started = 0
  await Promise.all(Array.from({ length: 100 }, async () => {
    while (started++ < count) await connect()
  }))
  console.log('connected')
  for await (const line of createInterface(process.stdin)) {
    goal = Number(line)
    behind = positions.filter(position => position < goal).length
    if (behind === 0) console.log(line)
  }
  process.exit(0)
}

main()
