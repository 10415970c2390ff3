import { BOUNDS } from "../model/bounds.js";

export async function* pagesOf<Page extends { nextPageToken: string }>(
  fetch: (paging: { pageSize: number; pageToken: string }) => Promise<Page>,
): AsyncGenerator<Page> {
  let pageToken = "";
  do {
    const page = await fetch({ pageSize: BOUNDS.pageSize, pageToken });
    yield page;
    pageToken = page.nextPageToken;
  } while (pageToken !== "");
}
