import type { FileUIPart } from "ai";
import { loadFile } from "perdure/client";
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { isStoredFile } from "../../src/client/api.ts";
import { isAllowedImage, safeLinkProps } from "../markdown/urls.ts";
import { useUi } from "../panel/context.ts";
import { download } from "./download.ts";
import { Icon } from "./icon.tsx";

/** A file in a message. A stored one needs the caller's token, so it is fetched rather than linked. */
export function Attachment({ file: { url, mediaType, filename } }: { file: FileUIPart }): VNode {
  const { controller, options, strings } = useUi();
  const isImage = /^image\/(png|jpeg|gif|webp)$/.test(mediaType);
  const isStored = isStoredFile(url);
  const [preview, setPreview] = useState(isImage && !isStored && isAllowedImage(url, options.imageOrigins) ? url : "");
  const name = filename || strings.file;

  useEffect(() => {
    if (!isImage || !isStored) return;
    const loaded = loadFile(controller.clientOptions, url).then(URL.createObjectURL, () => "");
    loaded.then(setPreview);
    return () => void loaded.then(URL.revokeObjectURL);
  }, [url]);

  const save = async () => download(await loadFile(controller.clientOptions, url), name);

  const attributes = { class: preview ? "picture" : "chip", part: "attachment" };
  const content = preview ? (
    <img src={preview} alt={name} onError={() => setPreview("")} />
  ) : (
    <>
      <Icon name="file" />
      <bdi>{name}</bdi>
    </>
  );
  if (isStored)
    return (
      <button type="button" {...attributes} onClick={() => save().catch((error) => controller.setError(error))}>
        {content}
      </button>
    );
  const link = url.length < 4000 && safeLinkProps(url);
  return link ? (
    <a {...attributes} {...link}>
      {content}
    </a>
  ) : (
    <span {...attributes}>{content}</span>
  );
}
