import js from "@eslint/js"
import globals from "globals"

export default [
  js.configs.recommended,
  {
    files: ["dashboard/assets/*.js"],
    languageOptions: {globals: {...globals.browser, Bokeh: "readonly"}},
    rules: {
      "eqeqeq": "error",
      "max-len": ["error", 120],
      "no-var": "error",
      "prefer-const": ["error", {destructuring: "all"}],
      // Users' text stays text.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({property})),
      ],
    },
  },
]
