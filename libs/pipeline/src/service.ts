export interface Service {
  readonly type: "Service";
}
