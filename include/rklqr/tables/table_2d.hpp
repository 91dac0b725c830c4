#pragma once

#include <memory>
#include <rklqr/tables/surface.hpp>
#include <string>

namespace rklqr {

/// A function of two variables, with matrix(i, j) at (rows[i], columns[j]). Copies share the data.
class Table2D {
 public:
  /// The matrix is an Eigen one, a std::vector of rows, or braced rows.
  Table2D(detail::Numbers rows, detail::Numbers columns, const detail::NumberRows& matrix,
          Interpolation interpolation = Interpolation::spline)
      : surface_(std::make_shared<const detail::Surface>(std::move(rows.entries), std::move(columns.entries),
                                                         matrix, interpolation)) {}
  // A move copies too, so that no table is ever left without data.
  Table2D(const Table2D&) = default;
  Table2D& operator=(const Table2D&) = default;
  ~Table2D() = default;

  /// If not, every look-up gives NaN.
  [[nodiscard]] bool ok() const { return surface_->ok; }
  [[nodiscard]] std::string message() const { return ok() ? "ok" : surface_->error.text(); }

  template <detail::TableArgument X, detail::TableArgument Y>
  detail::TableResult<X, Y> operator()(const X& x, const Y& y) const {
    const auto at_x = detail::value_in(x);
    const auto at_y = detail::value_in(y);
    using T = std::common_type_t<decltype(at_x), decltype(at_y), double>;
    const detail::Partials<T> p = surface_->look_up(T(at_x), T(at_y), {detail::Active<X>, detail::Active<Y>});
    // Taylor's polynomial, as in Table.
    if constexpr (detail::Active<X> && detail::Active<Y>) {
      const X dx = x - at_x;
      const Y dy = y - at_y;
      return p.f + dx * (p.a + dx * (p.aa / 2) + dy * p.ab) + dy * (p.b + dy * (p.bb / 2));
    } else if constexpr (detail::Active<X>) {
      const X dx = x - at_x;
      return p.f + dx * (p.a + dx * (p.aa / 2));
    } else if constexpr (detail::Active<Y>) {
      const Y dy = y - at_y;
      return p.f + dy * (p.b + dy * (p.bb / 2));
    } else {
      return detail::TableResult<X, Y>(p.f);
    }
  }

 private:
  std::shared_ptr<const detail::Surface> surface_;
};

}  // namespace rklqr
