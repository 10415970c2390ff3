// What a pod's status says of the worker in its first container.

import type { V1ContainerStatus, V1Pod } from "@kubernetes/client-node";
import type { ListedHost } from "../../../lib/model/config/host-pools.js";

/** A container that waits for one of these stays Pending for good. */
const HOPELESS =
  /^(InvalidImageName|ErrImage(Never)?Pull|ImagePullBackOff|ImageInspectError|CrashLoopBackOff|(Create|Run)Container(Config)?Error)$/;

const joined = (...parts: (string | undefined | false)[]): string => parts.filter(Boolean).join(": ");

export function describePod(pod: V1Pod): ListedHost {
  const { metadata, status } = pod;
  const [name, phase, isLeaving] = [
    metadata?.name ?? "",
    status?.phase ?? "Pending",
    Boolean(metadata?.deletionTimestamp),
  ];
  const failure = failureOf(pod);
  const disruption = status?.conditions?.find((it) => it.type === "DisruptionTarget" && it.status === "True");
  const [own, waiting] = [joined(status?.reason, status?.message), waitingOf(pod)];
  const held = metadata?.finalizers?.length ? `held by ${metadata.finalizers.join(", ")}` : "";
  const why = own || joined(disruption?.reason, disruption?.message) || failure || (!isLeaving && waiting);
  return {
    name,
    hasEnded: phase === "Succeeded" || phase === "Failed" || failure !== undefined,
    isLeaving,
    detail: joined(`its pod is ${isLeaving ? "Terminating" : phase}`, isLeaving && held, why),
  };
}

/** Why its worker will never run, or never again. */
function failureOf({ spec, status }: V1Pod): string | undefined {
  const containers = status?.containerStatuses ?? [];
  const worker = containers.find(({ name }) => name === spec?.containers[0]?.name);
  if (worker?.state?.running) return undefined;
  // A sidecar among the init containers is started again.
  const isSidecar = ({ name }: V1ContainerStatus): boolean =>
    spec?.initContainers?.some((it) => it.name === name && it.restartPolicy === "Always") === true;
  const isStuck = ({ state }: V1ContainerStatus): boolean => HOPELESS.test(state?.waiting?.reason ?? "");
  const init = status?.initContainerStatuses?.find(
    (it) => isStuck(it) || (it.state?.terminated?.exitCode && !isSidecar(it)),
  );
  if (worker?.state?.terminated && !(init && !isSidecar(init))) return describeContainer("container", worker);
  if (init) return describeContainer("init container", init);
  return worker && isStuck(worker) ? describeContainer("container", worker) : undefined;
}

function describeContainer(what: string, { name, state }: V1ContainerStatus): string {
  const { reason, message } = state?.terminated ?? state?.waiting ?? {};
  return joined(`${what} ${name}`, reason, state?.terminated && `exit code ${state.terminated.exitCode}`, message);
}

function waitingOf({ status }: V1Pod): string {
  const unscheduled = status?.conditions?.find((it) => it.type === "PodScheduled" && it.status === "False");
  const { reason, message } =
    unscheduled ?? status?.containerStatuses?.find((it) => it.state?.waiting)?.state?.waiting ?? {};
  return joined(reason, message);
}
