// The token stays in the browser's storage and never in a cookie, so that no other site can ride on it.

import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Role } from "../../../lib/model/config/role.js";

const KEY = "allot-token";

export function storedToken(): string | null {
  return sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);
}

export function storeToken(token: string, isRemembered: boolean): void {
  forgetToken();
  (isRemembered ? localStorage : sessionStorage).setItem(KEY, token);
}

export function forgetToken(): void {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(KEY);
}

export const CallerRole = createContext<Role>("viewer");

/** Only to leave out controls that would be refused. The scheduler decides. */
export function useRights(): { maySubmit: boolean; isAdmin: boolean } {
  const role = useContext(CallerRole);
  return { maySubmit: role === "admin" || role === "submitter", isAdmin: role === "admin" };
}
