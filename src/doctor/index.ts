import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogle } from "@ai-sdk/google";
import { redact } from "../support/redact.ts";
import { withSettings, withVariables } from "../support/server-settings.ts";
import { checkAccess } from "./check-access.ts";
import { checkNames } from "./check-names.ts";
import { checkProvider } from "./check-provider.ts";
import { chooseSettings } from "./choose-settings.ts";
import type { Finding } from "./finding.ts";
import { playConversation } from "./play-conversation.ts";
import type { ExamineProject } from "./project.ts";

/** The work of `perdure doctor`: checks the settings, then the model that they choose. */
export const examineProject: ExamineProject = async (given, print) => {
  const project = chooseSettings(given);
  // The report has each failure, and the log would repeat it as JSON.
  const settings = { providers: { anthropic: createAnthropic, google: createGoogle }, logger() {} };
  project.env = withSettings(project.env, settings);
  const { env, configPath } = project;

  const levels: Finding["level"][] = [];
  async function report(heading: string, findings: Iterable<Finding> | AsyncIterable<Finding>): Promise<void> {
    print(heading);
    for await (const { level, text } of findings) {
      levels.push(level);
      // Part of the text is a server's, and a terminal would obey its control characters.
      const lines = redact(text, env)
        .split("\n")
        .map((line) => line.replace(/\p{Cc}/gu, " "));
      print(`  ${level.padEnd(9)}${lines.join(`\n${" ".repeat(11)}`)}`);
    }
    print("");
  }

  const provider = checkProvider(project);
  const heading = configPath ? `Settings of ${configPath}, as they are locally` : "Settings, with no wrangler.toml";
  await report(heading, [...checkNames(env), ...checkAccess(env), ...provider]);
  // Traces of this conversation do not belong among the site's own.
  if (provider.every(({ level }) => level !== "failed"))
    await report("Conversation", playConversation(withVariables(env, { OTEL_EXPORTER_OTLP_ENDPOINT: undefined })));

  const count = (wanted: Finding["level"]) => levels.filter((level) => level === wanted).length;
  const [failures, warnings] = [count("failed"), count("warning")];
  const outcome = failures > 0 ? `${failures} ${failures === 1 ? "check" : "checks"} failed` : "The model works";
  print(warnings > 0 ? `${outcome}, with ${warnings} ${warnings === 1 ? "warning" : "warnings"}.` : `${outcome}.`);
  return failures === 0;
};
