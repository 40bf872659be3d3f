import type { VNode } from "preact";
import { waitsForClient } from "../../src/client/page-tools.ts";
import { isRecord } from "../../src/protocol/is-record.ts";
import { actionOf, isSettled, type ToolPart, toolNameOf } from "../../src/protocol/messages.ts";
import { safeLinkProps } from "../markdown/urls.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import type { Strings } from "../panel/strings.ts";
import { Collapsible, Fields, humanize } from "./collapsible.tsx";
import { Icon, type IconName } from "./icon.tsx";

export function titleOf(call: ToolPart): string {
  return call.title ?? humanize(toolNameOf(call));
}

export function statusIconAndLabel(call: ToolPart, strings: Strings): [IconName, string] {
  if (call.state === "input-streaming") return ["busy", strings.toolPreparing];
  if (call.state === "output-error") return ["alert", strings.toolFailed];
  if (call.state === "output-denied" || call.approval?.approved === false) return ["denied", strings.toolDenied];
  if (call.state === "approval-requested" || waitsForClient(call) || (call.toolMetadata?.wait && !isSettled(call)))
    return ["clock", strings.toolWaiting];
  if (call.state === "output-available" && !call.preliminary) return ["check", strings.toolDone];
  return ["busy", typeof call.output === "string" ? call.output.slice(0, 60) : strings.toolRunning];
}

export function ToolCard({ call: stored }: { call: ToolPart }): VNode {
  const { controller, options, strings } = useUi();
  const wasMissed = useOffers().wasMissed(stored.toolCallId);
  const needsLinkCard = actionOf(stored) === "openLink" && !controller.page.actions.openLink;
  const link = needsLinkCard && isRecord(stored.output) && safeLinkProps(String(stored.output.url));
  if (link) {
    return (
      <div class="card confirm" part="card link">
        <p class="summary">
          <Icon name="link" />
          <span class="name">{strings.leavesSite}</span>
        </p>
        <p class="value" dir="ltr">
          {link.href}
        </p>
        <div class="buttons">
          <a class="button primary" {...link}>
            {strings.openLink}
          </a>
        </div>
      </div>
    );
  }
  const errorText = "The action did not run: no tab that has it was open.";
  const call = wasMissed ? ({ ...stored, state: "output-error", errorText } as ToolPart) : stored;
  const [icon, label] = statusIconAndLabel(call, strings);
  const input = call.input ?? ("rawInput" in call ? call.rawInput : undefined);
  // An error's own words are for the model and the developer.
  const error = call.errorText === undefined || options.debug ? call.errorText : strings.toolFailedDetail;
  const result = error ?? call.output ?? call.approval?.reason;
  const summary = (
    <>
      <Icon name={icon} />
      <bdi class="name">{titleOf(call)}</bdi>
      <bdi class="state">{label}</bdi>
    </>
  );
  const section = (heading: string, value: unknown) =>
    value != null && (
      <>
        <p class="label">{heading}</p>
        <Fields value={value} />
      </>
    );
  return (
    <Collapsible part={call.toolMetadata?.parent ? "card tool inner" : "card tool"} summary={summary}>
      {() => (
        <>
          {section(strings.input, input)}
          {section(strings.output, result)}
        </>
      )}
    </Collapsible>
  );
}
