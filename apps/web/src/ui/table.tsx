import type { ComponentChildren, VNode } from "preact";

interface Column<T> {
  readonly name: string;
  /** Classes. `main` takes the spare width, and `optional` is left out on a narrow screen. */
  readonly style?: string;
  readonly cell: (row: T) => ComponentChildren;
}

interface Props<T> {
  readonly label: string;
  readonly rows: readonly T[];
  readonly columns: readonly Column<T>[];
}

export function Table<T extends { readonly id: string }>({ label, rows, columns }: Props<T>): VNode {
  return (
    <div class="card table">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ name, style }) => (
              <th key={name} scope="col" class={style}>
                <span>{name}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={row.id}>
              {columns.map(({ name, style, cell }) => (
                <td key={name} class={style}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
