# Passes if COMMAND fails, and its first error contains WORDS.
execute_process(COMMAND ${COMMAND} RESULT_VARIABLE failed ERROR_VARIABLE output)
string(REGEX MATCH "error[: ][^\n]*" first "${output}")
string(FIND "${first}" "${WORDS}" position)
if(NOT failed OR position EQUAL -1)
  message(FATAL_ERROR "Expected a first error with '${WORDS}', but got: ${first}")
endif()
