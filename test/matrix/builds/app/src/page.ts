import { greetFrom } from "./pools"

console.log("main starts")

greetFrom(["threads", "fibers"])
  .catch(String)
  .then((lines) => (document.body.innerText = lines))
