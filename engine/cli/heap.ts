import { getHeapStatistics, setFlagsFromString } from "node:v8";

const shortRunMs = 4000;
const largeHeapBytes = 128 << 20;

/** On a large machine V8 lets garbage grow to three times the live objects. A short or small run is quicker if left to. */
export function keepHeapSmall(): void {
  setTimeout(() => {
    setFlagsFromString("--heap-growing-percent=30");
    tightenOnceLarge();
  }, shortRunMs).unref();
}

function tightenOnceLarge(): void {
  const watch = setInterval(() => {
    if (getHeapStatistics().used_heap_size < largeHeapBytes) return;
    setFlagsFromString("--heap-growing-percent=15");
    setFlagsFromString("--optimize-for-size");
    clearInterval(watch);
  }, 500).unref();
}
