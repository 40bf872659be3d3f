export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function format(value) {
  if (value === Number.POSITIVE_INFINITY) return "never";
  const size = Math.abs(value);
  return value.toLocaleString("en", { maximumFractionDigits: size >= 100 ? 0 : size >= 10 ? 1 : 2 });
}

function cellOf(values) {
  if (values.length === 0) return "";
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return format(median(values)) + (least === most ? "" : ` (${format(least)} to ${format(most)})`);
}

export function printTable(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  for (const row of rows)
    console.log(`  ${row.map((cell, column) => cell.padEnd(widths[column])).join("   ")}`.trimEnd());
}

/** The names of all figures. One that only some contenders have stays after the one that it follows there. */
function figureNames(entries) {
  const names = [];
  for (const own of entries.flatMap(({ rounds }) => rounds.map(Object.keys)))
    for (const [index, name] of own.entries())
      if (!names.includes(name)) names.splice(names.indexOf(own[index - 1]) + 1, 0, name);
  return names;
}

/** Prints a work's figures, and gives a row for each of its targets. */
export function reportWork(work, entries) {
  const rows = [["", ...entries.map(({ contender }) => contender.title), `${work.extra ?? "Perdure"} / better peer`]];
  const verdicts = [];
  for (const name of figureNames(entries)) {
    const columns = entries.map(({ contender, rounds }) => {
      const values = rounds.map((round) => round[name]).filter((value) => value !== undefined && !Number.isNaN(value));
      return { ...contender, values, middle: median(values) };
    });
    const measured = columns.filter(({ values }) => values.length > 0);
    const own = measured.find((column) => column.name === (work.extra ?? "perdure"));
    const [peer] = measured.filter(({ isPeer }) => isPeer).sort((a, b) => a.middle - b.middle);
    const target = work.targets?.[name];
    const other = target?.isBesideFloor ? measured.find((column) => column.name === "floor") : peer;
    const ratio = own && peer?.middle > 0 ? own.middle / peer.middle : Number.NaN;
    const ratioText = Number.isFinite(ratio) ? ratio.toFixed(2) : "";
    if (measured.length > 0) rows.push([name, ...columns.map(({ values }) => cellOf(values)), ratioText]);

    if (!target) continue;
    const share = own && other?.middle > 0 ? own.middle / other.middle : Number.NaN;
    const canJudge = own && (other || !target.needsOther);
    verdicts.push([
      `${work.name}: ${name}`,
      own ? format(own.middle) : "",
      other ? `${format(other.middle)} (${other.title})` : "",
      share > 0 ? share.toFixed(2) + (share < 1 ? ` = 1/${(1 / share).toFixed(1)}` : "") : "",
      target.text,
      canJudge ? (target.holds(own.middle, other?.middle) ? "holds" : "MISSED") : "not judged",
    ]);
  }
  printTable(rows);
  return verdicts;
}
