import { greetOnWebWorkers } from "./onWebWorkers"

console.log("main starts")

greetOnWebWorkers()
  .catch(String)
  .then((lines) => (document.body.innerText = lines))
