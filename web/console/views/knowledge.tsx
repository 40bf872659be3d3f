import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { KnowledgeList } from "../../../src/protocol/passages.ts";
import { Icon, IconButton } from "../../components/icon.tsx";
import { safeLinkProps } from "../../markdown/urls.ts";
import { Confirmation } from "../confirmation.tsx";
import type { Route } from "../route.ts";
import { useSession } from "../session.ts";
import { Sheet, Table } from "../sheet.tsx";
import { Empty, ErrorNotice, ListEnd } from "../states.tsx";
import { usePages } from "../use-pages.ts";
import { Gaps } from "./gaps.tsx";

const sections = { gaps: "Unanswered", documents: "Documents", try: "Try a query" };

export function KnowledgeView({ route }: { route: Route }): VNode {
  const shown = route.query.get("show") ?? "gaps";
  return (
    <Sheet heading="Knowledge">
      <div class="switch">
        {Object.entries(sections).map(([name, label]) => (
          <a key={name} href={`#/knowledge?show=${name}`} aria-current={name === shown}>
            {label}
          </a>
        ))}
      </div>
      {shown === "documents" ? <Documents /> : shown === "try" ? <TryQuery /> : <Gaps />}
    </Sheet>
  );
}

function Documents(): VNode {
  const { api } = useSession();
  const list = usePages<KnowledgeList["documents"][number]>("/knowledge", "documents");
  const [deleting, setDeleting] = useState<{ id: string; title: string }>();
  const [upload, setUpload] = useState<{ name?: string; errors: string[] }>({ errors: [] });
  const picker = useRef<HTMLInputElement>(null);
  const pathOf = (id: string) => `/knowledge/${encodeURIComponent(id)}`;

  const uploadAll = async (input: HTMLInputElement) => {
    const errors: string[] = [];
    for (const file of [...(input.files ?? [])]) {
      setUpload({ name: file.name, errors });
      await api
        .upload(`${pathOf(file.name)}?filename=${encodeURIComponent(file.name)}`, file)
        .catch(({ message }) => errors.push(message));
    }
    input.value = "";
    setUpload({ errors });
    list.reload();
  };
  const rows = list.items?.map(({ id, title, passages, source }) => [
    title || id,
    source ?? "",
    passages,
    <IconButton
      key="delete"
      icon="trash"
      label={`Delete: ${title || id}`}
      onClick={() => setDeleting({ id, title: title || id })}
    />,
  ]);

  return (
    <>
      <div class="buttons start">
        <button type="button" class="button primary" onClick={() => picker.current?.click()}>
          <Icon name={upload.name ? "busy" : "up"} />
          {upload.name ? `Reading ${upload.name}` : "Upload files"}
        </button>
        <input ref={picker} type="file" multiple hidden onChange={(event) => uploadAll(event.currentTarget)} />
      </div>
      {upload.errors.map((message) => (
        <ErrorNotice key={message} message={message} />
      ))}
      {!!rows?.length && (
        <Table label="Documents" columns={["Title", "Synced from", "Passages", "Delete"]} rows={rows} />
      )}
      <ListEnd list={list}>
        <Empty heading="No documents yet">Upload some, or run perdure knowledge sync.</Empty>
      </ListEnd>
      {deleting && (
        <Confirmation
          heading={`Delete ${deleting.title}?`}
          action="Delete"
          isDestructive
          onConfirm={() => api.json(pathOf(deleting.id), { method: "DELETE" }).then(list.reload)}
          onClose={() => setDeleting(undefined)}
        >
          The agent will no longer find it. A sync adds it again if its source still has it.
        </Confirmation>
      )}
    </>
  );
}

function TryQuery(): VNode {
  const [query, setQuery] = useState("");
  const submit = (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    setQuery(String(new FormData(event.currentTarget).get("q")).trim());
  };
  return (
    <>
      <form class="buttons start" onSubmit={submit}>
        <input class="field" type="search" name="q" aria-label="Query" placeholder="What would a visitor ask?" />
        <button type="submit" class="button primary">
          Search
        </button>
      </form>
      {query && <Results query={query} />}
    </>
  );
}

/** The five passages that the agent would get. */
function Results({ query }: { query: string }): VNode {
  const list = usePages<{ id: string; title: string; url: string | null; text: string }>(
    `/knowledge?q=${encodeURIComponent(query)}`,
    "results",
  );
  return (
    <>
      {list.items?.slice(0, 5).map(({ id, title, url, text }, index) => (
        <section key={index} class="card entry">
          <h2>{url ? <a {...safeLinkProps(url)}>{title || id}</a> : title || id}</h2>
          <p class="plain" dir="auto">
            {text}
          </p>
        </section>
      ))}
      <ListEnd list={list}>
        <Empty heading="Nothing found">The agent would find nothing either.</Empty>
      </ListEnd>
    </>
  );
}
