import { Refusal, defineRows } from "weir-sdk";

export default defineRows({
  input: { device: "text", celsius: "float" },
  output: { device: "text", fahrenheit: "float" },
  map({ device, celsius }) {
    if (celsius < -273.15) throw new Refusal("below absolute zero");
    return { device, fahrenheit: celsius * 1.8 + 32 };
  },
});
