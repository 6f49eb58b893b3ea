// The package installs beside any bundler, so the plugin must say which it cannot serve.
import { expect, it } from "@effect/vitest"
import forEsbuild from "../../src/esbuild.ts"
import { checkVersion } from "../../src/internal/plugin/versions.ts"
import forVite from "../../src/vite.ts"
import forWebpack from "../../src/webpack.ts"

it.each([
  ["Vite 6", () => forVite().config.call(undefined), "needs Vite 7.0.0 or later, and found an older one"],
  ["webpack 4", () => forWebpack().apply({}), "needs webpack 5.90.0 or later, and found an older one"],
  ["webpack 5.9", () => forWebpack().apply({ webpack: { version: "5.9.0" } }), "and found 5.9.0"],
  ["esbuild 0.24", () => forEsbuild().setup({ esbuild: { version: "0.24.2" } }), "needs esbuild 0.25.0 or later"],
  ["Bun's bundler", () => forEsbuild().setup({}), "works only in esbuild itself"],
  ["unplugin 1", () => checkVersion("unplugin", "1.16.1"), "needs unplugin 2.3.0 or later"]
])("the plugin refuses %s, and names the other way", (_, use, message) => {
  expect(use).toThrow(message)
  expect(use).toThrow("use Workers.platform")
})

it("versions are compared as numbers", () => {
  expect(() => checkVersion("webpack", "5.114.1")).not.toThrow()
  expect(() => checkVersion("Vite", "10.0.0-beta.1")).not.toThrow()
})
