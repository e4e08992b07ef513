/** The report's style sheet. It follows the reader's choice of light or dark. */
export const STYLE = `
:root { color-scheme: light dark; --page: #f6f7f9; --card: #fff; --ink: #1b2129; --soft: #566170;
  --line: #d9dee5; --well: #eef1f5; --accent: #0b62a4; --bar: #9aa5b3; --hot: #a494e0; }
@media (prefers-color-scheme: dark) {
  :root { --page: #11151a; --card: #1a2028; --ink: #e6eaf0; --soft: #a0abb9; --line: #313a46;
    --well: #232b35; --accent: #6cb8f0; --bar: #6b7888; --hot: #6a55bd; }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, sans-serif; }
main { max-width: 1280px; margin: auto; padding: 28px clamp(12px, 3vw, 32px) 48px; }
h1 { font-size: 24px; line-height: 1.25; margin: 0 0 4px; }
h2 { font-size: 18px; margin: 28px 0 2px; }
h3 { font-size: 15px; margin: 0 0 6px; }
p { margin: 0 0 10px; }
ul { margin: 0; padding-left: 20px; }
li + li { margin-top: 4px; }
.soft, h1 span { color: var(--soft); }
h1 span { font-weight: 400; }
code, .address, #ranges td:first-child { font-family: ui-monospace, "DejaVu Sans Mono", monospace; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 8px;
  padding: 14px 16px; margin: 0; min-width: 0; }
.answer { border-left: 4px solid var(--accent); margin-top: 16px; }
.answer h2 { margin: 0 0 8px; font-size: 20px; }
.answer h2::first-letter { text-transform: uppercase; }
.answer p:last-child { margin: 0; }
.answer code { display: inline-block; background: var(--well); border-radius: 5px;
  padding: 5px 10px; font-size: 14px; max-width: 100%; user-select: all; }
.word { display: inline-block; max-width: 100%; }
.warning { font-weight: 600; }
.panels { display: grid; gap: 12px;
  grid-template-columns: repeat(auto-fill, minmax(min(280px, 100%), 1fr)); }
.panels .card { padding: 12px; }
.machine { display: grid; gap: 12px; align-items: start;
  grid-template-columns: minmax(0, 1fr) 360px; }
.scroll { overflow: auto; max-height: 560px; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 7px 20px 7px 0; }
tr > :last-child { padding-right: 0; }
thead th { color: var(--soft); font-size: 13px; font-weight: 500; padding-top: 0;
  white-space: nowrap; }
tbody tr { border-top: 1px solid var(--line); }
.figures td { white-space: nowrap; }
#ranges td:first-child { font-size: 13px; }
.policies td { width: 17%; }
.policies td.times { width: 29%; }
.policies td.limit { width: 12%; }
.policies td.migrations { width: 8%; }
.meter { display: flex; align-items: center; gap: 10px; }
.meter span { flex: none; min-width: 3.3em; white-space: nowrap; }
.meter .time { min-width: 10.6em; }
.meter .time span { min-width: 0; }
.doubt { font-size: 12px; font-weight: 600; }
.track { position: relative; display: flex; flex: 1; height: 12px; background: var(--well);
  border-radius: 2px; }
.track i { background: var(--bar); }
.chosen .meter i { background: var(--ink); }
.guess .track i {
  background: repeating-linear-gradient(135deg, var(--bar) 0 2px, transparent 2px 6px); }
.meter .track .band { position: absolute; top: -3px; bottom: -3px; background: none;
  border: 1.5px solid var(--accent); border-radius: 2px; }
a { color: var(--accent); }
small { display: block; color: var(--soft); font-size: 12px; }
.badge { color: var(--accent); font-size: 12px; font-weight: 600; white-space: nowrap; }
.legend { display: flex; flex-wrap: wrap; gap: 2px 16px; font-size: 13px; margin: 8px 0; }
.swatch { display: inline-block; width: 11px; height: 11px; border-radius: 2px; margin-right: 6px; }
.ramp { width: 140px; }
svg { display: block; width: 100%; max-width: 420px; font-size: 11.5px; fill: var(--soft); }
.address { font-size: 10px; }
.value { fill: var(--ink); }
.plot { fill: var(--well); }
.tick { stroke: var(--soft); }
.cell { fill: color-mix(in srgb, var(--hot) var(--heat), var(--well)); }
.local { stroke: var(--soft); stroke-width: 1; }
details { margin-top: 10px; }
summary { cursor: pointer; font-weight: 600; margin-bottom: 6px; }
@media (min-width: 640px) and (max-width: 1230px) {
  .panels { grid-template-columns: 1fr 1fr; }
}
@media (max-width: 820px) {
  h1 { font-size: 20px; }
  .machine { grid-template-columns: minmax(0, 1fr); }
  .stacked thead { display: none; }
  .stacked tr, .stacked th { display: block; }
  .stacked tbody tr { padding: 8px 0; }
  .stacked tbody tr:first-child { border: 0; padding-top: 0; }
  .stacked td, .policies.stacked td[data-label] { display: grid;
    grid-template-columns: 7.5em minmax(0, 1fr); width: auto; padding: 2px 0; white-space: normal; }
  .stacked td::before { content: attr(data-label); color: var(--soft);
    font: 13px/1.7 system-ui, sans-serif; }
  .figures td:first-child { display: block; font-weight: 600; }
  .figures td:first-child::before { content: none; }
  .times .meter { display: block; }
}
`;
