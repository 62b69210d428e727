import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const shortRunMs = 4000;
const largeHeapBytes = 128 << 20;

/** On a large machine V8 lets garbage grow to three times the live objects. A short or small run is quicker if left to. */
export function keepHeapSmall(): void {
  setTimeout(() => {
    growBy(30);
    tightenOnceLarge();
  }, shortRunMs).unref();
}

function tightenOnceLarge(): void {
  const watch = setInterval(() => {
    if (getHeapStatistics().used_heap_size < largeHeapBytes) return;
    setFlagsFromString("--optimize-for-size");
    growBy(15);
    clearInterval(watch);
  }, 500).unref();
}

/** V8 sets a limit only when it collects, so without a collection the last, generous one would stand. */
function growBy(percent: number): void {
  setFlagsFromString(`--heap-growing-percent=${percent}`);
  setFlagsFromString("--expose-gc");
  runInNewContext("globalThis.gc?.()");
}
