import type { VNode } from "preact";
import type { ChatMessage } from "../../../src/protocol/index.ts";
import { Collapsible } from "../../components/collapsible.tsx";
import { useUi } from "../../panel/context.ts";
import { ErrorNotice, Loading } from "../states.tsx";
import { usePages } from "../use-pages.ts";
import { Entry } from "./entry.tsx";
import type { StaffController } from "./staff-controller.ts";

/** The versions of a message that the visitor has replaced, each with what followed it. */
export function OtherVersions({ messageId, index, count }: { messageId: string; index: number; count: number }): VNode {
  const others = Array.from({ length: count }, (_, version) => version).filter((version) => version !== index);
  return (
    <>
      {others.map((version) => (
        <Collapsible
          key={version}
          part="card other-version"
          summary={`Version ${version + 1} of ${count}, which the visitor has left`}
        >
          {() => <Version messageId={messageId} version={version} />}
        </Collapsible>
      ))}
    </>
  );
}

function Version({ messageId, version }: { messageId: string; version: number }): VNode {
  const { chatKey } = useUi<StaffController>().controller;
  const path = `/chats/${chatKey}/messages?versionOf=${encodeURIComponent(messageId)}&version=${version}`;
  const { items, error, reload } = usePages<ChatMessage>(path, "messages");
  if (error) return <ErrorNotice message={error.message} retry={reload} />;
  return (
    <div class="thread">
      {items?.map((message) => <Entry key={message.id} message={message} isLast={false} />) ?? <Loading />}
    </div>
  );
}
