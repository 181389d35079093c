// Reading the arrays and lists that the server has packed.

const ARRAYS = {i1: Int8Array, u2: Uint16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array}

function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64)
  const text = atob(base64), bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  return bytes
}

export function unpack(value) {
  if (value === null || typeof value !== "object") return value
  if (Array.isArray(value)) return value.map(unpack)
  if (value.$array) return new ARRAYS[value.$array](bytesOf(value.bytes).buffer)
  if (value.$json) return JSON.parse(value.$json)
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, unpack(inner)]))
}
