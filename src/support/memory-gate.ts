import { sleep } from "./wait.ts";

// All objects of an isolate share 128 MB, so work that holds much memory takes turns.

const budgetBytes = 32 * 2 ** 20;
const negligibleBytes = 2 ** 20;
// An object can be reset with no chance to give its place back, and a slow upload must not hold the others for ever.
const leaseMs = 30_000;
const pollMs = 25;

interface Lease {
  bytes: number;
  until: number;
}

const leases = new Set<Lease>();

/** Runs `work` once those that came before it have left room for so many bytes. */
export async function withMemory<T>(bytes: number, work: () => PromiseLike<T>, signal?: AbortSignal): Promise<T> {
  if (bytes < negligibleBytes) return work();
  const lease = { bytes, until: 0 };
  try {
    // It polls, because a wake-up from another object would be lost if that were reset.
    while (!renewAndCheck(lease)) await sleep(pollMs, signal);
    return await work();
  } finally {
    leases.delete(lease);
  }
}

function renewAndCheck(lease: Lease): boolean {
  lease.until = Date.now() + leaseMs;
  leases.add(lease);
  let taken = 0;
  for (const other of leases) {
    if (other === lease) break;
    if (other.until > Date.now()) taken += other.bytes;
    else leases.delete(other);
  }
  return taken === 0 || taken + lease.bytes <= budgetBytes;
}
