import type { VNode } from "preact";
import type { DailyFigures } from "../../../src/protocol/staff.ts";
import { Collapsible } from "../../components/collapsible.tsx";
import type { Route } from "../route.ts";
import { Sheet, Table } from "../sheet.tsx";
import { ErrorNotice, Loading } from "../states.tsx";
import { usePages } from "../use-pages.ts";
import type { Series } from "./bar-chart.tsx";
import { BarChart } from "./bar-chart.tsx";

const periods = ["7", "30", "90"];

function chartsOf(days: DailyFigures[]): { heading: string; series: Series[] }[] {
  const series = (name: string, tone: string, pick: (day: DailyFigures) => number): Series => ({
    name,
    tone,
    values: days.map(pick),
  });
  const codes = [...new Set(days.flatMap(({ failures }) => Object.keys(failures)))].sort();
  const tones = ["danger", "urgent", "accent", "second", "muted"];
  const failures = codes.map((code, index) =>
    series(code, tones[index % tones.length] ?? "", (day) => day.failures[code] ?? 0),
  );
  return [
    { heading: "New chats", series: [series("Chats", "accent", (day) => day.chats)] },
    { heading: "Turns", series: [series("Turns", "accent", (day) => day.turns)] },
    { heading: "Failures", series: failures },
    { heading: "Handovers", series: [series("Handovers", "urgent", (day) => day.handovers)] },
    {
      heading: "Ratings",
      series: [series("Thumbs up", "success", (day) => day.up), series("Thumbs down", "danger", (day) => day.down)],
    },
    {
      heading: "Tokens",
      series: [
        series("Input", "accent", (day) => day.inputTokens),
        series("Output", "second", (day) => day.outputTokens),
      ],
    },
  ];
}

export function FiguresView({ route }: { route: Route }): VNode {
  const period = periods.find((days) => days === route.query.get("days")) ?? "30";
  const { items: days, error, reload } = usePages<DailyFigures>(`/stats?days=${period}`, "days");
  const choosePeriod = (
    <div class="switch">
      {periods.map((count) => (
        <a key={count} href={`#/figures?days=${count}`} aria-current={count === period}>
          {count} days
        </a>
      ))}
    </div>
  );
  if (!days)
    return (
      <Sheet heading="Figures" action={choosePeriod}>
        {error ? <ErrorNotice message={error.message} retry={reload} /> : <Loading />}
      </Sheet>
    );

  const charts = chartsOf(days);
  const allSeries = charts.flatMap(({ series }) => series);
  const rows = days.map(({ day }, index) => [day, ...allSeries.map(({ values }) => values[index]?.toLocaleString())]);
  return (
    <Sheet heading="Figures" action={choosePeriod}>
      <div class="charts">
        {charts.map((chart) => (
          <BarChart key={chart.heading} days={days.map(({ day }) => day)} {...chart} />
        ))}
      </div>
      <Collapsible part="reasoning" summary="As a table, by day in UTC">
        {() => (
          <Table
            label="Figures by day"
            columns={["Day", ...allSeries.map(({ name }) => name)]}
            rows={rows.toReversed()}
          />
        )}
      </Collapsible>
    </Sheet>
  );
}
