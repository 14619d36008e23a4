export default function tearDown() {
  return globalThis.tearDownWindrow();
}
