#pragma once

#include <cstdarg>
#include <cstdio>
#include <cstring>

// To MinGW, plain `printf` means Microsoft's old one, which lacks %td.
#if defined(__MINGW_PRINTF_FORMAT)
#define RKLQR_PRINTF __MINGW_PRINTF_FORMAT
#else
#define RKLQR_PRINTF printf
#endif

namespace rklqr::detail {

/// A short text in a fixed buffer, so that reporting never allocates.
class Message {
 public:
  Message() { clear(); }
  void clear() { text_[0] = '\0'; }

  /// Replaces the text. Returns false, so that a check can end with `return message.fail(...)`.
  [[gnu::cold, gnu::format(RKLQR_PRINTF, 2, 3)]] bool fail(const char* format, ...) {
    std::va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(text_, sizeof(text_), format, arguments);
    va_end(arguments);
    return false;
  }

  [[gnu::cold, gnu::format(RKLQR_PRINTF, 2, 3)]] void append(const char* format, ...) {
    const std::size_t length = std::strlen(text_);
    std::va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(text_ + length, sizeof(text_) - length, format, arguments);
    va_end(arguments);
  }

  [[nodiscard]] const char* text() const { return text_; }

 private:
  char text_[512];
};

}  // namespace rklqr::detail

#undef RKLQR_PRINTF
