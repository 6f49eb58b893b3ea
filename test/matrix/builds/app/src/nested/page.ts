import { done } from "./main"

done.catch(String).then((text) => (document.body.innerText = text))
