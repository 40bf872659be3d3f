import { cpus, loadavg } from "node:os";
import { parseArgs } from "node:util";
import { contenders } from "./contenders.ts";
import { startModel } from "./model/start-model.ts";
import { printTable, reportWork } from "./report.ts";
import { runWork } from "./run-work.ts";
import { bundle, installPeerPackages } from "./runtime/bundle.ts";
import { reportProfile } from "./runtime/profile.ts";
import { works } from "./works/index.ts";

const namesOf = (list) => list.map(({ name }) => name);
const usage = `Usage: node test/bench/run.ts [work ...] [--rounds n] [--only contender,...] [--profile]
  Works: ${namesOf(works).join(", ")}
  Contenders: ${namesOf(contenders).join(", ")}
  --profile also writes a CPU profile of Perdure during each timed work, which slows it.`;

function pick(list, names) {
  const unknown = names?.find((name) => !namesOf(list).includes(name));
  if (unknown !== undefined) throw new Error(`"${unknown}" is not known.`);
  return list.filter(({ name }) => !names?.length || names.includes(name));
}

function readOptions() {
  try {
    const options = {
      rounds: { type: "string" },
      only: { type: "string" },
      profile: { type: "boolean" },
      help: { type: "boolean" },
    };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (values.help) {
      console.log(usage);
      process.exit(0);
    }
    if (!/^[1-9]\d*$/.test(values.rounds ?? "1")) throw new Error("--rounds takes a whole number above 0.");
    return {
      ...values,
      rounds: values.rounds && Number(values.rounds),
      works: pick(works, positionals),
      contenders: pick(contenders, values.only?.split(",")),
    };
  } catch (error) {
    console.error(`${error.message}\n${usage}`);
    process.exit(2);
  }
}

const options = readOptions();
const secondsSince = (start) => `${Math.round((performance.now() - start) / 1000)} s`;
console.log(`${cpus().length} cores of ${cpus()[0]?.model}, load ${loadavg()[0].toFixed(1)}, Node ${process.version}`);
console.log("Figures are medians, with the least and the most of the rounds.");

if (namesOf(options.contenders).includes("ai-chat")) await installPeerPackages();
// A profile needs the functions' names.
const build = async (contender) => ({ ...contender, ...(await bundle(contender, { minify: !options.profile })) });
const built = await Promise.all(options.contenders.map(build));
const model = await startModel();
const verdicts = [];
let hasFailed = false;

for (const work of options.works) {
  const leavesPeersOut = work.peersOnRequest && !options.only;
  const playing = built.filter(
    ({ name, isPeer, isExtra }) =>
      !work.without?.includes(name) && !(isPeer && leavesPeersOut) && (!isExtra || work.extra === name),
  );
  console.log(
    `\n${work.name}: ${work.title}\n  ${playing.length > 0 ? work.method : "None of these contenders takes part."}`,
  );
  if (playing.length === 0) continue;
  const start = performance.now();
  try {
    const entries = await runWork(work, playing, model, options);
    verdicts.push(...reportWork(work, entries));
    console.log(`  Rounds: ${entries[0].rounds.length}, in ${secondsSince(start)}`);
    for (const { contender, profiles } of entries)
      if (profiles?.length) reportProfile(work.name, profiles, contender.file);
  } catch (error) {
    hasFailed = true;
    console.error(`  ${error.message}`);
    verdicts.push([work.name, "", "", "", "", "FAILED"]);
  }
}

console.log(`\nDone in ${secondsSince(0)}.${options.profile ? " The profiler slowed Perdure." : ""}`);
if (verdicts.length > 0) printTable([["", "Perdure", "Beside", "Ratio", "Target", ""], ...verdicts]);
// A missed target is a measurement. Only a wrong reply, a different prompt or a breakdown is a failure.
process.exit(hasFailed ? 1 : 0);
