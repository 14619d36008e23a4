export interface DockerfileTasks {
  readonly add: { readonly args: object };
}
