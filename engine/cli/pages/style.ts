/** Each state has a shape or a word beside its colour. */
export const style = `
:root { color-scheme: light dark; --page: #fff; --text: #1c2126; --quiet: #59636e; --line: #d5dbe1; --panel: #f4f6f8;
  --good: #1a7a4a; --warn: #8f5c00; --bad: #c02a2a; --gap: #fbe3e3; --mark: #2563b0; }
@media screen and (prefers-color-scheme: dark) {
  :root { --page: #14181c; --text: #e4e8ec; --quiet: #9aa5b0; --line: #333b44; --panel: #1d232a;
    --good: #4cc38a; --warn: #e5b04a; --bad: #ff8a8a; --gap: #43201f; --mark: #7ab0f5; }
}
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.45 system-ui, sans-serif; }
main { max-width: 76rem; margin: 0 auto; padding: 1.5rem; }
h1 { font-size: 1.5rem; margin: 0 0 .2rem; }
h2 { font-size: 1.1rem; margin: 2rem 0 .6rem; break-after: avoid; }
p { margin: .2rem 0; }
code { font: .9em ui-monospace, monospace; background: var(--panel); padding: .1em .3em; border-radius: 3px; }
h1, p, li, summary { overflow-wrap: anywhere; }
:focus-visible { outline: 2px solid var(--mark); outline-offset: 2px; }
.quiet { color: var(--quiet); } .good { color: var(--good); } .warn { color: var(--warn); } .bad { color: var(--bad); }
.scrolls { overflow-x: auto; margin-top: 1.2rem; }
table { border-collapse: collapse; width: 100%; }
th, td { text-align: left; padding: .3rem .9rem .3rem 0; border-bottom: 1px solid var(--line); }
thead th { color: var(--quiet); font-size: .85rem; font-weight: 400; }
tbody th { font-weight: 600; }
.scrolls td { white-space: nowrap; }
tr, figure, li { break-inside: avoid; }
svg { display: block; } svg text { fill: var(--quiet); font-size: 11px; }
.day-good { fill: var(--good); }
.day-flawed { fill: var(--warn); }
.day-none { fill: var(--gap); stroke: var(--bad); }
.day-unborn { fill: var(--line); }
.key { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; margin-top: .6rem; font-size: .85rem; color: var(--quiet); }
.key span { display: flex; align-items: center; gap: .35rem; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)); gap: 1rem 2rem; }
figure { margin: 0; } figcaption { font-size: .85rem; color: var(--quiet); }
.axis { stroke: var(--line); } .dot { fill: var(--mark); } .cross { stroke: var(--bad); stroke-width: 2; }
ul.problems { padding-left: 1.2rem; } ul.problems li { margin-bottom: .5rem; }
.filters { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1rem; margin: 1.2rem 0 .6rem; }
.filters input[type="search"] { flex: 1 1 14rem; }
input[type="search"], button { font: inherit; padding: .3rem .6rem; }
details { border-top: 1px solid var(--line); } summary { padding: .4rem 0; cursor: pointer; }
details td { vertical-align: top; overflow-wrap: anywhere; border: 0; padding-top: .1rem; padding-bottom: .1rem; }
details td:first-child { width: 6.5rem; padding-left: 1rem; font-weight: 600; white-space: nowrap; }
details td:nth-child(2) { width: 40%; } details td:last-child { white-space: pre-wrap; color: var(--quiet); }
details table { margin-bottom: .6rem; table-layout: fixed; }
@media print { .filters, button { display: none; } .scrolls { overflow: visible; } main { padding: 0; } body { font-size: 11px; }
  .scrolls svg { width: 100%; min-width: 15rem; height: auto; } .scrolls td { white-space: normal; } }
`;
