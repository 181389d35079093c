// Reading what the server sends.

const ARRAYS = {i1: Int8Array, u2: Uint16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array}

function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64)
  const text = atob(base64), bytes = new Uint8Array(text.length)
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
  return bytes
}

function unpack(json) {
  return JSON.parse(json, (_, value) => value?.$array ? new ARRAYS[value.$array](bytesOf(value.bytes).buffer) : value)
}

// Three figures, as the server writes them.
function formatNumber(value) {
  if (!isFinite(value)) return "no value"
  if (value !== 0 && Math.abs(value) < 1e-5) return value.toExponential(2)
  return value.toLocaleString("en", Math.abs(value) < 1000 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0})
}
