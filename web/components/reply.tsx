import type { ChatMessage } from "perdure/client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { isSettled, isToolPart, type Part, textOf } from "../../src/protocol/messages.ts";
import { safeLinkProps } from "../markdown/urls.ts";
import { errorText, useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import type { Strings } from "../panel/strings.ts";
import { askFor, FormCard, textIn } from "./form-card.tsx";
import { Icon, IconButton } from "./icon.tsx";
import { SourcesContext } from "./markdown.tsx";
import type { MessageProps } from "./message.tsx";
import { CopyButton, useReplacingCommand, VersionSwitcher } from "./message-actions.tsx";
import { PartList } from "./part-list.tsx";
import { Trace } from "./trace.tsx";

/** Whether this part already shows activity, which makes "Thinking…" unnecessary. */
function showsActivity(part: Part): boolean {
  return isToolPart(part) ? !isSettled(part) : "state" in part && part.state === "streaming";
}

function endingRemark({ metadata }: ChatMessage, strings: Strings): string | undefined {
  const { status, stopReason } = metadata ?? {};
  if (status === "stopped" || status === "interrupted") return strings[status];
  if (stopReason === "max_tokens" || stopReason === "max_steps") return strings.cutShort;
  return stopReason === "content_filter" || stopReason === "refusal" ? strings.filtered : undefined;
}

function Sources({ parts }: { parts: Part[] }): VNode | null {
  const { strings } = useUi();
  const sources = new Map<string, VNode>();
  for (const part of parts) {
    if (part.type === "source-document")
      sources.set(
        part.sourceId,
        <span class="chip">
          <Icon name="file" />
          <bdi>{part.title}</bdi>
        </span>,
      );
    if (part.type !== "source-url") continue;
    const link = safeLinkProps(part.url);
    const name = <bdi>{part.title || (link ? new URL(link.href).host : "") || part.url}</bdi>;
    sources.set(
      part.url,
      link ? (
        <a class="chip" title={link.href} {...link}>
          <Icon name="link" />
          {name}
        </a>
      ) : (
        <span class="chip">{name}</span>
      ),
    );
  }
  if (sources.size === 0) return null;
  return (
    <ul class="chips" part="sources" aria-label={strings.sources}>
      {[...sources].map(([key, chip]) => (
        <li key={key}>{chip}</li>
      ))}
    </ul>
  );
}

/** A document has a number too, but no address. */
function sourceAddressesOf(parts: Part[]): string {
  const keys = parts.flatMap((part) =>
    part.type === "source-url" ? part.url : part.type === "source-document" ? `document:${part.sourceId}` : [],
  );
  return [...new Set(keys)].map((key) => key.replaceAll(" ", "%20")).join(" ");
}

export function Reply(props: MessageProps): VNode {
  const { message, isLast } = props;
  const ui = useUi();
  const { controller, options, strings } = ui;
  const command = useReplacingCommand();
  const { id: messageId, parts, metadata: { status, error, feedback, author } = {} } = message;
  const { may } = useOffers();
  const [showsTrace, setShowsTrace] = useState(false);
  const [asksWhy, setAsksWhy] = useState(false);
  const remark = endingRemark(message, strings);
  const rate = (rating: "up" | "down") => ({
    "aria-pressed": feedback?.rating === rating,
    onClick() {
      setAsksWhy(rating === "down");
      controller.tryCommand({ type: "feedback", messageId, rating: feedback?.rating === rating ? null : rating });
    },
  });

  return (
    <div class={isLast ? "message reply last" : "message reply"} part="message reply">
      {author ? (
        <span class="author staff" part="author">
          <Icon name="person" />
          <bdi>{author.name}</bdi>
        </span>
      ) : (
        <span class="sr-only">{options.heading ?? strings.heading}: </span>
      )}
      <SourcesContext.Provider value={sourceAddressesOf(parts)}>
        <PartList parts={parts} isRunning={status === "running"} isLive={isLast} />
      </SourcesContext.Provider>
      <Sources parts={parts} />
      {status === "running" && !parts.some(showsActivity) && (
        <p class="thinking" part="thinking">
          {strings.thinking}
        </p>
      )}
      {error && (
        <p class="notice danger" part="error">
          <Icon name="alert" />
          <span>{errorText(error.code, error.error, ui)}</span>
          {isLast && may("retry") && error.code !== "CONTENT_FILTERED" && (
            <button type="button" class="button" onClick={() => command({ type: "retry" })}>
              {strings.retry}
            </button>
          )}
        </p>
      )}
      {remark && (
        <p class="remark">
          {remark}
          {isLast && may("resume") && status === "interrupted" && (
            <button type="button" class="button" onClick={() => command({ type: "resume" })}>
              {strings.resume}
            </button>
          )}
        </p>
      )}
      {status !== "running" && (
        <div class="actions" part="actions">
          {status !== "waiting" && status !== "failed" && (
            <>
              {textOf(message) && <CopyButton text={() => textOf(message)} />}
              {!author && may("feedback") && <IconButton icon="good" label={strings.good} {...rate("up")} />}
              {!author && may("feedback") && <IconButton icon="bad" label={strings.bad} {...rate("down")} />}
              {!author && may("regenerate") && (
                <IconButton
                  icon="redo"
                  label={strings.regenerate}
                  onClick={() => command({ type: "regenerate", messageId })}
                />
              )}
            </>
          )}
          {options.layout === "page" && status && (
            <IconButton
              icon="menu"
              label={strings.trace}
              aria-expanded={showsTrace}
              onClick={() => setShowsTrace(!showsTrace)}
            />
          )}
          <VersionSwitcher {...props} />
        </div>
      )}
      {asksWhy && feedback?.rating === "down" && !feedback.comment && (
        <FormCard
          form={askFor(strings.whyBad, strings.comment)}
          mayDecline
          toCommand={(answer) => {
            setAsksWhy(answer.action === "accept");
            return { type: "feedback", messageId, rating: "down", comment: textIn(answer) };
          }}
        />
      )}
      {showsTrace && <Trace message={message} />}
    </div>
  );
}
