import { finished } from "node:stream/promises";
import type { Transfers } from "#host";
import { InfrastructureError, messageOf } from "#pipeline";
import { EXPORT_ROUTE, UPLOAD_ROUTE } from "#protocol";
import type { Login } from "#settings/login";
import { post } from "./http.js";

export function httpTransfers(login: Login, signal: AbortSignal): Transfers {
  return {
    async upload(archive) {
      const response = await post(login, {
        route: UPLOAD_ROUTE,
        contentType: "application/x-tar",
        body: archive,
        signal,
      });
      await finished(response.resume());
    },

    async *download(ticket) {
      const body = JSON.stringify({ ticket });
      const response = await post(login, { route: EXPORT_ROUTE, contentType: "application/json", body, signal });
      try {
        yield* response as AsyncIterable<Buffer>;
      } catch (error) {
        throw new InfrastructureError(`the export's download was cut short: ${messageOf(error)}`);
      }
    },
  };
}
