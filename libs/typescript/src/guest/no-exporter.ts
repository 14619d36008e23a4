/** Stands in for the SDK's set-up of OpenTelemetry, which is most of its size. A farm collects no spans. */
export class DaggerOtelConfigurator {
  initialize(): void {}
  close(): void {}
}
