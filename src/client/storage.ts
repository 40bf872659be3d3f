/** The part of `localStorage` that the client uses. */
export interface KeyValueStore {
  getItem(key: string): string | null;
  setItem(key: string, value: string): void;
  removeItem(key: string): void;
}

/** One JSON value under one key of a store. */
export interface StoredValue<T> {
  get(): T | undefined;
  set(value: T | undefined): void;
}

// If storage is missing, blocked or full, values are kept in memory until the page unloads.
const memoryFallback = new Map<string, unknown>();

export function storedValue<T>(store: "localStorage" | "sessionStorage" | KeyValueStore, key: string): StoredValue<T> {
  const storageKey = `perdure:${key}`;
  const getStore = () => (typeof store === "string" ? browserStore(store) : store) as KeyValueStore;
  return {
    get() {
      if (memoryFallback.has(storageKey)) return memoryFallback.get(storageKey) as T;
      try {
        return JSON.parse(getStore().getItem(storageKey) ?? "");
      } catch {
        return undefined;
      }
    },
    set(value) {
      try {
        getStore().removeItem(storageKey);
        if (value !== undefined) getStore().setItem(storageKey, JSON.stringify(value));
        memoryFallback.delete(storageKey);
      } catch {
        memoryFallback.set(storageKey, value);
      }
    },
  };
}

function browserStore(name: string): KeyValueStore | undefined {
  // Node also has `localStorage` and `sessionStorage`, but prints a warning when they are read.
  return "document" in globalThis ? (globalThis as unknown as Record<string, KeyValueStore>)[name] : undefined;
}
