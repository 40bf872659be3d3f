import { Component, type ComponentClass, type FunctionComponent, h } from "preact";

/** Like React's `memo`. Preact's own is in `preact/compat`, which would add all of that layer to the bundle. */
export function memo<PROPS extends object>(View: FunctionComponent<PROPS>): ComponentClass<PROPS> {
  return class extends Component<PROPS> {
    override shouldComponentUpdate(next: PROPS): boolean {
      return (Object.keys(next) as (keyof PROPS)[]).some((key) => next[key] !== (this.props as PROPS)[key]);
    }

    override render() {
      return h(View, this.props as PROPS);
    }
  };
}
