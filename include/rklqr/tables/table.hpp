#pragma once

#include <memory>
#include <rklqr/tables/knot_slopes.hpp>
#include <rklqr/tables/table_data.hpp>
#include <string>

namespace rklqr {

/// A function of one variable, from its values on a grid. Copies share the data, which never changes.
class Table {
 public:
  /// Each is a std::vector, an Eigen vector or a braced list.
  Table(detail::Numbers grid, detail::Numbers values, Interpolation interpolation = Interpolation::spline)
      : data_(std::make_shared<const Data>(std::move(grid.entries), std::move(values.entries),
                                           interpolation)) {}
  // A move copies too, so that no table is ever left without data.
  Table(const Table&) = default;
  Table& operator=(const Table&) = default;
  ~Table() = default;

  /// If not, every look-up gives NaN.
  [[nodiscard]] bool ok() const { return data_->ok; }
  [[nodiscard]] std::string message() const { return ok() ? "ok" : data_->error.text(); }
  [[nodiscard]] const std::vector<double>& grid() const { return data_->grid; }

  template <detail::TableArgument X>
  detail::TableResult<X> operator()(const X& x) const {
    const auto at = detail::value_in(x);
    const auto [f, slope, curvature] =
        data_->look_up(std::common_type_t<decltype(at), double>(at), detail::Active<X>);
    if constexpr (detail::Active<X>) {
      // Taylor's polynomial has the right derivatives here, and is one expression on all pieces.
      const X d = x - at;
      return f + d * (slope + d * (curvature / 2));
    } else {
      return detail::TableResult<X>(f);
    }
  }

 private:
  struct Data {
    Data(std::vector<double> knots, std::vector<double> at_knots, Interpolation interpolation)
        : grid(std::move(knots)),
          values(std::move(at_knots)),
          slopes(grid.size()),
          kind(interpolation),
          ok(check()) {
      if (ok) detail::KnotSlopes::find(grid, kind, values.data(), 1, slopes.data());
    }

    bool check() {
      if (!detail::check_grid("grid", grid, error)) return false;
      if (values.size() != grid.size())
        return error.fail("the table has %zu knots and %zu values, but their sizes must agree", grid.size(),
                          values.size());
      for (std::size_t i = 0; i < values.size(); ++i) {
        if (!std::isfinite(values[i]))
          return error.fail("value %zu of the table is %g, but must be finite: leave that knot out", i,
                            values[i]);
      }
      return true;
    }

    template <std::floating_point T>
    [[nodiscard]] typename detail::GridPlace<T>::Value look_up(T x, bool differentiated) const {
      if (!ok) return {detail::not_a_number<T>};
      return detail::GridPlace<T>(grid, kind, x, differentiated)
          .interpolate([this](std::size_t i) { return values[i]; },
                       [this](std::size_t i) { return slopes[i]; });
    }

    std::vector<double> grid, values, slopes;
    Interpolation kind;
    detail::Message error;
    bool ok;
  };

  std::shared_ptr<const Data> data_;
};

}  // namespace rklqr
