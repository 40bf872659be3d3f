interface RichModules {
  entities: typeof import("../entities/index.ts");
  highlight: typeof import("../highlight/index.ts");
  math: typeof import("../math/index.ts");
}

/** Gives a module if it has come. If not, it is fetched, and the text is drawn again once it is there. */
export type NeedModule = <NAME extends keyof RichModules>(name: NAME) => RichModules[NAME] | undefined;
