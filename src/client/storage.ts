/** The part of `localStorage` that the client uses. */
export interface KeyValueStore {
  getItem(key: string): string | null;
  setItem(key: string, value: string): void;
  removeItem(key: string): void;
}

/** One JSON value that lasts as long as its store does. */
export interface Slot<T> {
  get(): T | undefined;
  set(value: T | undefined): void;
}

// Where storage is missing, blocked or full, a value still lasts as long as the page.
const unsaved = new Map<string, unknown>();

export function slot<T>(store: "localStorage" | "sessionStorage" | KeyValueStore | undefined, key: string): Slot<T> {
  const name = `perdure:${key}`;
  const open = () => (typeof store === "string" ? browserStore(store) : store) as KeyValueStore;
  return {
    get() {
      if (unsaved.has(name)) return unsaved.get(name) as T;
      try {
        return JSON.parse(open().getItem(name) ?? "");
      } catch {
        return undefined;
      }
    },
    set(value) {
      try {
        open().removeItem(name);
        if (value !== undefined) open().setItem(name, JSON.stringify(value));
        unsaved.delete(name);
      } catch {
        unsaved.set(name, value);
      }
    },
  };
}

function browserStore(name: string): KeyValueStore | undefined {
  // Node has these names too, and warns when they are read.
  return "document" in globalThis ? (globalThis as unknown as Record<string, KeyValueStore>)[name] : undefined;
}
