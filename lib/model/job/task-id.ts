/** Reads ID[INDEX]. */
export function splitTaskId(taskId: string): { id: string; index?: number } {
  const [, id, index] = /^(.*)\[(\d+)\]$/s.exec(taskId) ?? [];
  return id === undefined ? { id: taskId } : { id, index: Number(index) };
}
