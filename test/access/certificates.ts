import { execFileSync } from "node:child_process";
import { join } from "node:path";

const NEW_KEY = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes".split(" ");

/** Makes `name`.pem and `name`.key: an authority, or with `issuer`, a certificate for `names` alone. */
export function certificate(folder, name, issuer?, names = "DNS:localhost") {
  const [cert, key] = [join(folder, `${name}.pem`), join(folder, `${name}.key`)];
  const extensions = ["-addext", `subjectAltName=${names}`, "-addext", "basicConstraints=CA:FALSE"];
  const signed = issuer ? ["-CA", issuer.cert, "-CAkey", issuer.key, ...extensions] : [];
  execFileSync("openssl", [...NEW_KEY, "-subj", `/CN=${name}`, ...signed, "-keyout", key, "-out", cert], {
    stdio: "ignore",
  });
  return { cert, key };
}
