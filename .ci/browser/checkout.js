// Tests the Checkout sample's page in Chromium.
// Usage: node checkout.js PATH/Checkout.dll [PART OF A TEST'S NAME]
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { deadline, run, shows } from './harness.js'

// The apps inherit this.
process.env.COORDINATION_TRACK_HOLDERS = '1'

const showsWaiters = (page, name, count) => page.waitForFunction(
  ([name, count]) => [...document.querySelectorAll('#waiters tr')].some(row => row.cells[0].textContent === name && row.cells[3].textContent === `${count}`),
  [name, count])

// Fills in the fields and clicks. It returns a function that waits for the result in the click's line of the log.
async function click(page, button, fields = {}) {
  for (const [name, value] of Object.entries(fields)) await page.fill(`#${name}`, value)
  await page.click(`#${button}`)
  const line = await page.locator('#log li').first().elementHandle()
  return async () => {
    await page.waitForFunction(line => !line.textContent.endsWith('waiting…'), line)
    return (await line.textContent()).split(' → ').at(-1).trim()
  }
}

const answer = async (...what) => (await click(...what))()
const paid = (id, amount) => `200 {"id":${JSON.stringify(id)},"amount":${amount}}`

const tests = {
  async 'ten waits leave Pay, Pause, the status and the waiter table working'({ open }) {
    const page = await open()
    const waits = []
    for (let i = 0; i < 10; i++) waits.push(await click(page, 'wait', { id: `order-${i}` }))
    await shows(page, 'waiting', 10)
    await showsWaiters(page, 'payments', 10)

    await click(page, 'pause')
    await shows(page, 'paused', 'paused')
    await click(page, 'resume')
    await shows(page, 'paused', 'running')
    for (let i = 9; i >= 0; i--) {
      assert.equal(await answer(page, 'pay', { id: `order-${i}`, amount: `${i + 1}` }), '202')
      assert.equal(await waits[i](), paid(`order-${i}`, i + 1))
    }
    await shows(page, 'claimed', 10)
    await showsWaiters(page, 'payments', 0)
  },

  async 'seven tabs each wait for one id and for a review, and each payment ends one of each'({ open }) {
    const tabs = []
    for (let i = 1; i <= 7; i++) {
      const page = await open()
      tabs.push({ page, wait: await click(page, 'wait'), review: await click(page, 'review', { amount: '100' }) })
      await shows(page, 'waiting', 2 * i)
    }
    await showsWaiters(tabs[6].page, 'reviews', 7)
    for (const [i, { page, wait, review }] of tabs.entries()) {
      assert.equal(await answer(page, 'pay', { amount: `${100 + i}` }), '202')
      assert.deepEqual([await wait(), await review()], Array(2).fill(paid('order-1', 100 + i)))
    }
  },

  async 'a slow job shows as the holder of the lock, with its line, and the worker as a waiter'({ open }) {
    const page = await open()
    const job = await click(page, 'slow')
    await page.locator('#holders', { hasText: /held since .* at Worker\.RunSlowJobAsync in .*Worker\.cs:line \d+[^]*wanted since .* at Worker\.ExecuteAsync/ }).waitFor()
    await page.locator('#waiters tr', { hasText: /^workerAsyncLock11/ }).waitFor()
    assert.equal(await job(), '200')
    await shows(page, 'holders', 'No lock has been waited for longer than a second.')
  },

  async 'a closed tab takes nothing'({ open }) {
    const [page, leaving] = [await open(), await open()]
    await click(leaving, 'wait')
    await shows(page, 'waiting', 1)
    await leaving.close()
    await shows(page, 'waiting', 0)
    await answer(page, 'pay')
    assert.equal(await answer(page, 'wait'), paid('order-1', 12.5))
  },

  async 'odd ids come back as they were typed, and stay text'({ open, url }) {
    const page = await open()
    const ids = ['INV/2026/1', 'INV%2F2026%2F1', '.', '..', '../ready', '/', 'a\\b', ' ', ' a  b ', '?#&+=%', 'Größe 注文', '<img src=x onerror=alert(1)>"', 'x'.repeat(7000)]
    for (const id of ids) {
      assert.equal(await answer(page, 'pay', { id }), '202', `paying ${id}`)
      assert.equal(await answer(page, 'wait'), paid(id, 12.5))
    }
    assert.equal(await page.locator('#log li *').count(), 0)

    // The page and a client that puts the id in the path mean the same payment.
    for (const id of ids.slice(0, 2)) {
      await answer(page, 'pay', { id })
      assert.equal((await (await fetch(`${url}/payments/${encodeURIComponent(id)}?timeout=0`)).json()).id, id)
    }
  },

  async 'an empty or overlong id is refused with the reason'({ open }) {
    const page = await open()
    for (const [id, reason] of [['', /^400 .*id that is not empty/], ['x'.repeat(20_000), /too long/], ['注'.repeat(1000), /too long/]]) {
      assert.match(await answer(page, 'pay', { id }), reason)
      assert.match(await answer(page, 'wait'), reason)
    }
  },

  async 'an amount keeps its digits, and an empty or bad one is refused with the reason'({ open }) {
    const page = await open()
    await answer(page, 'pay', { amount: '12345678901234567.89' })
    assert.equal(await answer(page, 'wait'), paid('order-1', '12345678901234567.89'))
    for (const amount of ['', 'much', '12,5', '1e99']) {
      assert.match(await answer(page, 'pay', { amount }), /^400 .*amount/)
      assert.match(await answer(page, 'review'), /^400 .*amount/)
    }
    for (const amount of ['0', '-1']) assert.match(await answer(page, 'pay', { amount }), /^400 .*above 0/)
    await shows(page, 'received', 1)
  },

  async 'the app stops under an open wait, and the page says so'({ open, app }) {
    const page = await open()
    const wait = await click(page, 'wait')
    await shows(page, 'waiting', 1)
    app.kill()
    assert.deepEqual(await once(app, 'exit', { signal: AbortSignal.timeout(deadline) }), [0, null])
    assert.match(await wait(), /the app has stopped/)
    assert.match(await answer(page, 'pay'), /the app has stopped/)
    await shows(page, 'stream', 'reconnecting')
  },
}

await run(tests)
