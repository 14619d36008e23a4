export interface SourceTasks {
  readonly git: { readonly args: object };
  readonly http: { readonly args: object };
}

export interface SourceValue {
  readonly type: "GitRepository" | "GitRef";
}
