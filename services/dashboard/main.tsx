import { render } from "preact";
import { App } from "./app.js";
import { finishSignIn } from "./common/single-sign-on.js";

const start = (signInFault?: unknown): void => render(<App signInFault={signInFault} />, document.body);
finishSignIn().then(() => start(), start);
