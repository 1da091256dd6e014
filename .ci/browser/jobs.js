// Tests the Jobs sample's page in Chromium.
// Usage: node jobs.js PATH/Jobs.dll [PART OF A TEST'S NAME]
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { deadline, run, shows, startApp } from './harness.js'

// Stands between the browser and the app, so a test can cut the connections. It holds new ones until it is pointed at an app again.
async function startRelay(url) {
  const sockets = new Set()
  let target = Promise.resolve(url)
  const track = socket => sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)))
  const server = createServer(async browser => {
    track(browser)
    const app = connect(new URL(await target).port, '127.0.0.1')
    track(app)
    app.on('close', () => browser.end())
    browser.on('close', () => app.destroy())
    browser.pipe(app).pipe(browser)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    cut() {
      let restore
      target = new Promise(resolve => restore = resolve)
      sockets.forEach(socket => socket.destroy())
      return restore
    },
  }
}

async function job(url, text) {
  const response = await fetch(`${url}/jobs`, { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify({ text }) })
  assert.equal(response.status, 200)
  await response.text()
}

async function lists(page, lines) {
  await page.waitForFunction(count => document.querySelectorAll('#events li').length >= count, lines.length)
  assert.deepEqual(await page.locator('#events li').allTextContents(), lines)
}

const eventsOf = (...texts) => texts.flatMap(text => [`started ${text}`, `finished ${text}`])

await run({
  async 'the form runs a job, and explains a wrong one'({ open }) {
    const page = await open()
    await page.click('#run')
    await shows(page, 'answer', 'HELLO')
    await lists(page, eventsOf('hello'))
    await page.fill('#text', '')
    await page.click('#run')
    await shows(page, 'answer', 'text must .*')
  },

  async 'text stays text'({ open, url }) {
    const page = await open()
    const text = '<b>é</b>\n\nevent: missed\ndata: 7\nid: 99\n'
    await job(url, text)
    await lists(page, eventsOf(text))
  },

  async 'after a cut, the page has every event once and in order'({ open, url }) {
    const relay = await startRelay(url)
    const page = await open(relay.url)
    await job(url, 'before')
    await lists(page, eventsOf('before'))

    const restore = relay.cut()
    await shows(page, 'stream', 'reconnecting')
    await job(url, 'during')
    restore(url)
    await shows(page, 'stream', 'live')
    await job(url, 'after')
    await lists(page, eventsOf('before', 'during', 'after'))
  },

  async 'a page that was cut off before its first event is told how many it missed'({ open, url }) {
    const relay = await startRelay(url)
    const page = await open(relay.url)
    const restore = relay.cut()
    const texts = Array.from({ length: 502 }, (_, i) => `job-${i}`)
    for (const text of texts) await job(url, text)
    restore(url)
    await lists(page, ['missed 4 events', ...eventsOf(...texts.slice(2))])
  },

  async 'after a restart, the page says that it has missed events, and goes on'({ open, url, app }) {
    const relay = await startRelay(url)
    const page = await open(relay.url)
    await job(url, 'old')
    await lists(page, eventsOf('old'))

    app.kill()
    assert.deepEqual(await once(app, 'exit'), [0, null])
    const restore = relay.cut()
    const next = await startApp()
    restore(next.url)
    await lists(page, [...eventsOf('old'), 'missed some events'])
    await job(next.url, 'new')
    await lists(page, [...eventsOf('old'), 'missed some events', ...eventsOf('new')])
  },
})
