import type { VNode } from "preact";

export interface Series {
  name: string;
  /** A class that sets its colour. */
  tone: string;
  /** One for each day. */
  values: number[];
}

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const compact = new Intl.NumberFormat(undefined, { notation: "compact", maximumSignificantDigits: 3 });
const dayFormat = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short", timeZone: "UTC" });
const formatDay = (day = "") => dayFormat.format(new Date(day));

/** A bar for each day, in which the series are stacked. */
export function BarChart({ heading, days, series }: { heading: string; days: string[]; series: Series[] }): VNode {
  const valuesOn = (day: number) => series.map(({ values }) => values[day] ?? 0);
  const totals = days.map((_, day) => sum(valuesOn(day)));
  const peak = Math.max(...totals);
  const scale = 100 / (peak || 1);
  const description = peak
    ? `${heading} by day. Most on ${formatDay(days[totals.indexOf(peak)])}: ${peak}.`
    : `${heading}: none.`;

  return (
    <section class="card chart">
      <h2>{heading}</h2>
      <p class="total">{compact.format(sum(totals))}</p>
      <small>{peak ? `At most ${compact.format(peak)} a day` : "None in this time"}</small>
      <svg viewBox={`0 0 ${days.length} 100`} preserveAspectRatio="none" role="img" aria-label={description}>
        {days.map((date, day) => (
          <g key={date}>
            <title>
              {[formatDay(date), ...series.map(({ name, values }) => `${name}: ${values[day]?.toLocaleString()}`)].join(
                "\n",
              )}
            </title>
            <rect class="day" x={day} width={1} height={100} />
            {valuesOn(day).map((value, index, all) => (
              <rect
                key={index}
                class={series[index]?.tone}
                x={day + 0.15}
                width={0.7}
                y={100 - scale * sum(all.slice(0, index + 1))}
                height={scale * value}
              />
            ))}
          </g>
        ))}
      </svg>
      <p class="axis">
        <small>{formatDay(days[0])}</small>
        <small>{formatDay(days.at(-1))}</small>
      </p>
      {(series.length > 1 || heading === "Failures") && (
        <ul class="legend">
          {series.map(({ name, tone, values }) => (
            <li key={name} class={tone}>
              {name} <b>{compact.format(sum(values))}</b>
            </li>
          ))}
        </ul>
      )}
    </section>
  );
}
