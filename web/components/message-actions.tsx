import type { Command } from "perdure/client";
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import { useOffers } from "../panel/permissions.ts";
import { IconButton } from "./icon.tsx";
import type { MessageProps } from "./message.tsx";

export const copiedNoticeMs = 1500;

export async function copyText(text: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // A page without HTTPS has no clipboard API.
    const onCopy = (event: ClipboardEvent) => {
      event.clipboardData?.setData("text/plain", text);
      event.preventDefault();
    };
    addEventListener("copy", onCopy, true);
    document.execCommand("copy");
    removeEventListener("copy", onCopy, true);
  }
}

export function CopyButton({ text }: { text(): string }): VNode {
  const { strings } = useUi();
  const [isCopied, setCopied] = useState(false);
  const copy = async () => {
    await copyText(text());
    setCopied(true);
    setTimeout(() => setCopied(false), copiedNoticeMs);
  };
  return (
    <IconButton icon={isCopied ? "check" : "copy"} label={isCopied ? strings.copied : strings.copy} onClick={copy} />
  );
}

/** For a command that removes the pressed button. Focus first moves to the log, so that it is not lost. */
export function useReplacingCommand(): (command: Command) => void {
  const { controller } = useUi();
  return (command) => {
    controller.focusLog();
    controller.tryCommand(command);
  };
}

export function VersionSwitcher({ message, version, versions }: MessageProps): VNode | null {
  const { strings } = useUi();
  const command = useReplacingCommand();
  const select = (index: number) => command({ type: "select-branch", messageId: message.id, index });
  if (!useOffers().may("select-branch") || versions < 2) return null;
  return (
    <span class="versions">
      <IconButton
        icon="back"
        label={strings.previousVersion}
        disabled={version === 0}
        onClick={() => select(version - 1)}
      />
      <span dir="ltr">{`${version + 1} / ${versions}`}</span>
      <IconButton
        icon="next"
        label={strings.nextVersion}
        disabled={version === versions - 1}
        onClick={() => select(version + 1)}
      />
    </span>
  );
}
