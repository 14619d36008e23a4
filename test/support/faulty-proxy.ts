import { FaultyProxy } from "#devkit";

/** A `FaultyProxy` for a spec. Each test starts with no faults and no requests noted. */
export function useFaultyProxy(target) {
  const proxy = new FaultyProxy(target);
  beforeAll(() => proxy.start());
  beforeEach(() => proxy.mend());
  afterAll(() => proxy.stop());
  return proxy;
}
