import { readFileSync } from "node:fs";
import { parse, parseAllDocuments } from "yaml";

export const FOLDER = new URL("../../deploy/kubernetes/", import.meta.url);

const textOf = (name) => readFileSync(new URL(name, FOLDER), "utf8");

export const KUSTOMIZATION = parse(textOf("kustomization.yaml"));

/** Read as YAML 1.1, as Kubernetes does: there a bare `yes` is no string. */
export const MANIFESTS = KUSTOMIZATION.resources
  .flatMap((name) => parseAllDocuments(textOf(name), { version: "1.1" }))
  .map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS();
  });

export const manifest = (kind, name) => MANIFESTS.find((each) => each.kind === kind && each.metadata.name === name);

/** A Deployment's environment as a kubelet makes it, in which `$(NAME)` is an earlier variable. */
export function variablesOf(name, podIp = "10.0.0.1") {
  const [{ envFrom, env }] = manifest("Deployment", name).spec.template.spec.containers;
  const maps = envFrom.filter((source) => source.configMapRef);
  const variables = Object.assign({}, ...maps.map(({ configMapRef }) => manifest("ConfigMap", configMapRef.name).data));
  for (const { name, value, valueFrom } of env) {
    if (valueFrom) variables[name] = valueFrom.fieldRef?.fieldPath === "status.podIP" ? podIp : "s".repeat(64);
    else variables[name] = value.replace(/\$\((\w+)\)/g, (whole, other) => variables[other] ?? whole);
  }
  return variables;
}
