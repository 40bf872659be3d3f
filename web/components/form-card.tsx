import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Form, FormAnswer } from "../../src/protocol/forms.ts";
import type { Command } from "../../src/protocol/index.ts";
import { useUi } from "../panel/context.ts";
import { useLazyModule } from "../panel/load-lazy-module.ts";
import { Fields } from "./collapsible.tsx";
import { useReplacingCommand } from "./message-actions.tsx";

interface Props {
  form: Form;
  part?: string;
  mayDecline?: boolean;
  /** The form stays as it is filled in until this is accepted. */
  toCommand(answer: FormAnswer): Command;
}

/** One form for all that asks: the agent's tool, an MCP server, a missed handover and a thumbs down. */
export function FormCard({ form, part = "", mayDecline, toCommand }: Props): VNode {
  const { strings } = useUi();
  const command = useReplacingCommand();
  const module = useLazyModule("form");
  const element = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const labels = { submit: strings.submit, decline: mayDecline ? strings.skip : undefined };
    module?.drawForm(element.current as HTMLElement, form, {
      ...labels,
      onAnswer: (answer) => command(toCommand(answer)),
    });
  }, [module, strings.submit]);
  return (
    <div ref={element} class="card confirm" part={`card form ${part}`}>
      {module === null && strings.failed}
    </div>
  );
}

/** A form with one field that must be filled in. */
export function askFor(message: string, title: string, format?: string): Form {
  return {
    message,
    schema: { type: "object", properties: { value: { type: "string", title, format } }, required: ["value"] },
  };
}

export function textIn(answer: FormAnswer): string {
  return answer.action === "accept" ? String(answer.content.value) : "";
}

/** The question, with what was filled in. One that was skipped, or answered by a message, is no failure. */
export function AnsweredForm({ form, answer }: { form: Form; answer?: FormAnswer }): VNode {
  const { strings } = useUi();
  const content = answer?.action === "accept" ? answer.content : undefined;
  const fields = Object.entries(content ?? {}).map(([name, value]) => [
    form.schema.properties[name]?.title ?? name,
    typeof value === "boolean" ? (value ? "✓" : "–") : [value].flat().join(", "),
  ]);
  return (
    <div class="card confirm answered" part="card form">
      <p dir="auto">{form.message}</p>
      {content ? <Fields value={Object.fromEntries(fields)} /> : <small>{strings.cancelled}</small>}
    </div>
  );
}
