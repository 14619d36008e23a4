/** How one process reaches registries. */
export class Registries {
  constructor(readonly settings: object) {}
}
