// Runs tests of a sample's page in Chromium, which is found on PATH or named by CHROMIUM.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { chromium } from 'playwright-core'

// This is shorter than the Checkout page's 30-second waits, so a request that is queued behind them fails its test.
export const deadline = 20_000

// The apps that are running. Each test has one of its own.
const apps = new Set()
process.on('exit', () => apps.forEach(app => app.kill()))
setTimeout(() => { throw new Error('The browser tests did not end in time.') }, 300_000)

export async function startApp() {
  const app = spawn('dotnet', [process.argv[2], '--urls', 'http://127.0.0.1:0'], { stdio: ['ignore', 'pipe', 'inherit'] })
  apps.add(app)
  const failures = []
  const url = await new Promise((resolve, reject) => {
    app.on('exit', () => reject(new Error('The app ended before it listened.')))
    createInterface(app.stdout).on('line', line => {
      if (/^(fail|crit):/.test(line)) failures.push(line)
      if (line.includes('listening on: ')) resolve(line.split('listening on: ')[1])
    })
  })
  return { app, url, failures }
}

export const shows = (page, id, text) => page.locator(`#${id}`, { hasText: new RegExp(`^${text}$`) }).waitFor()

export async function run(tests) {
  // Playwright gives the browser a new, empty user-data-dir. Chromium's sandbox cannot start as root.
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM || execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    chromiumSandbox: process.getuid?.() !== 0,
    args: ['--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking', '--disable-component-update', '--disable-sync'],
  })

  let [passed, failed] = [0, 0]
  for (const [name, test] of Object.entries(tests).filter(([name]) => name.includes(process.argv[3] ?? ''))) {
    const { app, url, failures } = await startApp()

    // The tabs of one context share their connections, as the tabs of one browser do.
    const context = await browser.newContext()
    context.setDefaultTimeout(deadline)
    context.on('weberror', error => failures.push(error.error().message))
    async function open(address = url) {
      const page = await context.newPage()
      await page.goto(address)
      await shows(page, 'stream', 'live')
      return page
    }

    try {
      await test({ open, url, app })
      assert.deepEqual(failures, [])
      console.log(`ok    ${name}`)
      passed++
    } catch (error) {
      console.log(`WRONG ${name}\n${error.stack.slice(0, 1500)}`)
      failed++
    }
    await context.close()
    app.kill()
    apps.delete(app)
  }

  await browser.close()
  console.log(`Failed: ${failed}, Passed: ${passed}`)
  process.exit(failed === 0 && passed > 0 ? 0 : 1)
}
