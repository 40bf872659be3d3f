import { Component, type ComponentClass, type FunctionComponent, h } from "preact";

/** Draws again only when a prop is another object. Preact's own comes with all of its React layer. */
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
