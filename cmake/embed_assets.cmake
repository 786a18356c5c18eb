# A script: writes page.css and page.js of the folder REPORT into the C++ file OUTPUT, each with its hash.

function(asset name file)
  file(READ ${REPORT}/${file} text)
  string(SHA256 hex "${text}")
  # Three hexadecimal digits make two of base 64.
  set(digits ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/)
  foreach(start RANGE 0 63 3)
    string(SUBSTRING ${hex}00 ${start} 3 bits)
    foreach(part "0x${bits} / 64" "0x${bits} % 64")
      math(EXPR index "${part}")
      string(SUBSTRING ${digits} ${index} 1 digit)
      string(APPEND hash ${digit})
    endforeach()
  endforeach()
  string(SUBSTRING ${hash} 0 43 hash)
  file(APPEND ${OUTPUT} "const dampc::report::Asset dampc::report::${name}{R\"asset(${text})asset\", \"sha256-${hash}=\"};\n")
endfunction()

file(WRITE ${OUTPUT} "#include \"output/report/html.hpp\"\n\n")
asset(style page.css)
asset(script page.js)
