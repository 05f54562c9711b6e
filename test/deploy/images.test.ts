// No engine builds the images here. These hold the Dockerfile and compose.yaml to the code and the manifests.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parse } from 'yaml'
import { ROOT } from '#test/processes.js'
import { build, containersOf } from './manifests.fixture.js'
import { PARSERS, parseAs } from './settings.fixture.js'
import { needsTools } from './tools.fixture.js'

needsTools('kustomize')

const read = (file) => readFileSync(join(ROOT, file), 'utf8')
const dockerfile = read('Dockerfile')
const { bin, version } = JSON.parse(read('package.json'))
const { services } = parse(read('compose.yaml'), { merge: true })

function variablesOf(target) {
  const stage = dockerfile.split(/^FROM /m).find((text) => text.startsWith(`runtime AS ${target}\n`))
  return Object.fromEntries([...stage.matchAll(/^ENV (\w+)=(.*)$/gm)].map(([, name, value]) => [name, value]))
}

test('the images have each command of the package', () => {
  const links = [...dockerfile.matchAll(/ln -s \/opt\/strangler\/(\S+) \/usr\/local\/bin\/(\S+)/g)]
  expect(Object.fromEntries(links.map(([, file, name]) => [name, file]))).toEqual(bin)
})

test("the manifests run this release's images, as their user and through their entry point", () => {
  const ours = containersOf(build('example')).filter(({ container }) => container.name in PARSERS)
  expect(ours).toHaveLength(4)
  for (const { pod, container } of ours) {
    const { runAsUser, runAsGroup } = pod.spec.securityContext
    expect(dockerfile).toContain(`\nUSER ${runAsUser}:${runAsGroup}\n`)
    expect(container.image.split(':')[1]).toBe(version)
    expect(container.command).toBeUndefined()
  }
})

test.each(Object.keys(PARSERS))("the variables of compose.yaml's %s pass the app's parser", (name) => {
  const { build, environment = {}, stop_grace_period } = services[name]
  const defaults = Object.entries(environment).map(([key, value]) => [key, value.replace(/^\$\{\w+:-(.*)\}$/, '$1')])
  const settings = parseAs(build.target, { ...variablesOf(build.target), ...Object.fromEntries(defaults) })
  expect(parseInt(stop_grace_period) * 1000).toBeGreaterThan(settings.SHUTDOWN_TIMEOUT)
})

test('compose.yaml publishes its ports on loopback only', () => {
  const hosts = Object.values(services).flatMap(({ ports = [] }) => ports.map((port) => port.split(':')[0]))
  expect(new Set(hosts)).toEqual(new Set(['127.0.0.1']))
})
