import type { AgentProgress } from "perdure/client";
import type { ComponentClass, VNode } from "preact";
import { waitsForClient } from "../../src/client/page-tools.ts";
import type { BackgroundTask } from "../../src/protocol/events.ts";
import type { Form, FormAnswer } from "../../src/protocol/forms.ts";
import { isSettled, isToolPart, type Part, type ToolPart, toolNameOf } from "../../src/protocol/messages.ts";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { withName } from "../panel/strings.ts";
import { ApprovalCard } from "./approval-card.tsx";
import { Attachment } from "./attachment.tsx";
import { Collapsible, Fields, humanize } from "./collapsible.tsx";
import { CustomRenderer } from "./custom-renderer.tsx";
import { AnsweredForm, FormCard } from "./form-card.tsx";
import { Icon } from "./icon.tsx";
import { Markdown } from "./markdown.tsx";
import { memo } from "./memo.ts";
import { ToolCard, titleOf } from "./tool-card.tsx";
import { UserBubble } from "./user-message.tsx";

interface Props {
  part: Part;
  /** Whether the part is in the chat's last message, and so may still be answered. */
  isLive: boolean;
}

function View({ part, isLive }: Props): VNode | null {
  const { strings } = useUi();
  const { may } = useOffers();
  if (isToolPart(part)) {
    // A renderer never replaces the approval card: the person must see the arguments that they consent to.
    if (part.state === "approval-requested" && isLive) return <ApprovalCard call={part} />;
    return (
      <CustomRenderer names={[toolNameOf(part), part.type]} part={part}>
        {part.toolMetadata?.form && isLive && waitsForClient(part) && may("send") ? (
          <FormCard
            form={part.input as Form}
            mayDecline
            toCommand={(output) => ({ type: "tool-result", toolCallId: part.toolCallId, output })}
          />
        ) : part.toolMetadata?.form && isSettled(part) && (part.input as Form | undefined)?.schema?.properties ? (
          <AnsweredForm form={part.input as Form} answer={part.output as FormAnswer | undefined} />
        ) : (
          <ToolCard call={part} />
        )}
      </CustomRenderer>
    );
  }
  switch (part.type) {
    case "text":
      return <Markdown text={part.text} isStreaming={part.state === "streaming"} />;
    case "reasoning": {
      const isStreaming = part.state === "streaming";
      const summary = (
        <span class={isStreaming ? "thinking" : ""}>{isStreaming ? strings.thinking : strings.reasoning}</span>
      );
      if (!part.text && !isStreaming) return null;
      return (
        <Collapsible part="reasoning" summary={summary}>
          {() => <Markdown text={part.text} isStreaming={isStreaming} />}
        </Collapsible>
      );
    }
    case "file":
      return (
        <Attachment
          file={{ ...part, filename: part.filename ?? (part.providerMetadata?.perdure?.filename as string) }}
        />
      );
    case "steering-message":
      return (
        <div class="message user">
          <UserBubble parts={part.parts} />
        </div>
      );
  }
  if (!("data" in part) || /^data-(suggestions|state-patch)$/.test(part.type)) return null;
  if (part.type === "data-agent") {
    const { agent, text } = part.data as AgentProgress;
    return (
      <div class="progress inner" part="progress">
        <b class="thinking">{humanize(agent)}</b>
        <p dir="auto">{text.slice(-110)}</p>
      </div>
    );
  }
  // Work that an earlier version of this reply had begun.
  if (part.type === "data-task") {
    const { parts, status } = part.data as BackgroundTask;
    const call = parts.find(isToolPart) as ToolPart;
    return status === "cancelled" ? (
      <p class="remark">{`${titleOf(call)}: ${strings.cancelled}`}</p>
    ) : (
      <ToolCard call={call} />
    );
  }
  const name = part.type.slice("data-".length);
  if (name === "unread-files") {
    const names = [part.data].flat().join(", ");
    return names ? <p class="remark">{withName(strings.unreadFiles, names)}</p> : null;
  }
  const summary = (
    <>
      <Icon name="quote" />
      <bdi class="name">{name === "output" ? strings.output : humanize(name)}</bdi>
    </>
  );
  return (
    <CustomRenderer names={[name, part.type]} part={part}>
      <Collapsible part="card data" summary={summary} startsOpen={name === "output"}>
        {() => <Fields value={part.data} />}
      </Collapsible>
    </CustomRenderer>
  );
}

export const PartView: ComponentClass<Props> = memo(View);
