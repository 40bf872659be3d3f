import type { ComponentChildren, VNode } from "preact";

/** A view of one column. */
export function Sheet({
  heading,
  action,
  children,
}: {
  heading: string;
  action?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="column">
      <div class="header">
        <h1 class="heading">{heading}</h1>
        {action}
      </div>
      <div class="scrolls">
        <div class="sheet">{children}</div>
      </div>
    </div>
  );
}

export function Table({
  label,
  columns,
  rows,
}: {
  label: string;
  columns: string[];
  rows: ComponentChildren[][];
}): VNode {
  // It may scroll sideways, which a keyboard can do only in what has the focus.
  const scrollable = { tabIndex: 0, "aria-label": label };
  return (
    <section class="table" {...scrollable}>
      <table>
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column} scope="col">
                {column}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells, row) => (
            <tr key={row}>
              {cells.map((cell, column) => (
                <td key={column} dir="auto">
                  {cell}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
