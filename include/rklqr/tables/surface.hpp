#pragma once

#include <rklqr/tables/knot_slopes.hpp>
#include <rklqr/tables/table_data.hpp>

namespace rklqr::detail {

/// The tensor product of an interpolation, on a grid of x by row and y by column.
class Surface {
 public:
  Surface(std::vector<double> rows, std::vector<double> columns, const NumberRows& matrix,
          Interpolation interpolation)
      : kind_(interpolation), x_(std::move(rows)), y_(std::move(columns)) {
    ok = check_grid("row grid", x_, error) && check_grid("column grid", y_, error) && read(matrix);
    if (!ok) return;
    by_x_ = along_x(f_);
    by_y_ = along_y(f_);
    by_xy_ = along_y(by_x_);
    if (kind_ != Interpolation::monotone) return;
    // Its slopes are not linear in the values, so the order matters.
    const std::vector<double> by_yx = along_x(by_y_);
    for (std::size_t k = 0; k < f_.size(); ++k) {
      by_xy_[k] = (by_xy_[k] + by_yx[k]) / 2;
      const double share = share_within_corners(k / y_.size(), k % y_.size());
      for (std::vector<double>* slopes : {&by_x_, &by_y_, &by_xy_}) (*slopes)[k] *= share;
    }
  }

  /// Whether each argument is a variable of the solver.
  struct Differentiated {
    bool x, y;
  };

  template <std::floating_point T>
  [[nodiscard]] Partials<T> look_up(T x, T y, Differentiated differentiated) const {
    if (!ok) return {not_a_number<T>, 0, 0};
    const GridPlace<T> in_x(x_, kind_, x, differentiated.x);
    const GridPlace<T> in_y(y_, kind_, y, differentiated.y);
    using Value = typename GridPlace<T>::Value;
    Value rows[3] = {};
    Value row_slopes[3] = {};
    for (std::size_t i = in_x.first(); i <= in_x.last(); ++i) {
      const auto in_row = [&](const std::vector<double>& entries) {
        return [row = &entries[place(i, 0)]](std::size_t j) { return row[j]; };
      };
      rows[i - in_x.first()] = in_y.interpolate(in_row(f_), in_row(by_y_));
      row_slopes[i - in_x.first()] = in_y.interpolate(in_row(by_x_), in_row(by_xy_));
    }
    const auto across = [&](T Value::* part) {
      return in_x.interpolate([&](std::size_t i) { return rows[i - in_x.first()].*part; },
                              [&](std::size_t i) { return row_slopes[i - in_x.first()].*part; });
    };
    const Value value = across(&Value::f);
    const Value slope = across(&Value::slope);
    return {value.f, value.slope, value.curvature, slope.f, slope.slope, across(&Value::curvature).f};
  }

  Message error;
  bool ok = false;

 private:
  [[nodiscard]] std::size_t place(std::size_t i, std::size_t j) const { return i * y_.size() + j; }

  bool read(const NumberRows& matrix) {
    if (matrix.rows.size() != x_.size())
      return error.fail(
          "the table's matrix has %zu rows and its row grid %zu knots, but their sizes must agree: it may "
          "need transposing",
          matrix.rows.size(), x_.size());
    for (std::size_t i = 0; i < x_.size(); ++i) {
      const std::vector<double>& row = matrix.rows[i].entries;
      if (row.size() != y_.size())
        return error.fail(
            "row %zu of the table's matrix has %zu entries and its column grid %zu knots, but their sizes "
            "must agree",
            i, row.size(), y_.size());
      for (std::size_t j = 0; j < row.size(); ++j) {
        if (!std::isfinite(row[j]))
          return error.fail("entry (%zu, %zu) of the table's matrix is %g, but must be finite: fill it in", i,
                            j, row[j]);
      }
      f_.insert(f_.end(), row.begin(), row.end());
    }
    return true;
  }

  [[nodiscard]] std::vector<double> along_x(const std::vector<double>& values) const {
    std::vector<double> slopes(values.size());
    for (std::size_t j = 0; j < y_.size(); ++j)
      KnotSlopes::find(x_, kind_, &values[j], y_.size(), &slopes[j]);
    return slopes;
  }
  [[nodiscard]] std::vector<double> along_y(const std::vector<double>& values) const {
    std::vector<double> slopes(values.size());
    for (std::size_t i = 0; i < x_.size(); ++i)
      KnotSlopes::find(y_, kind_, &values[place(i, 0)], 1, &slopes[place(i, 0)]);
    return slopes;
  }

  /// A patch lies within its Bezier points. Those on its edges lie within its corners' values already, and
  /// this share of a knot's slopes puts the inner ones beside it there too.
  [[nodiscard]] double share_within_corners(std::size_t i, std::size_t j) const {
    const std::size_t k = place(i, j);
    double share = 1;
    for (const std::size_t row : {i - 1, i + 1}) {
      for (const std::size_t column : {j - 1, j + 1}) {
        if (row >= x_.size() || column >= y_.size()) continue;
        const double dx = (x_[row] - x_[i]) / 3;
        const double dy = (y_[column] - y_[j]) / 3;
        const double rise = dx * by_x_[k] + dy * by_y_[k] + dx * dy * by_xy_[k];
        const auto [low, high] =
            std::minmax({f_[k], f_[place(row, j)], f_[place(i, column)], f_[place(row, column)]});
        const double terms = std::max(std::abs(low), std::abs(high));
        const double allowed = std::clamp(rise, low - f_[k], high - f_[k]);
        if (std::abs(rise - allowed) > rounding * terms) share = std::min(share, allowed / rise);
      }
    }
    return share;
  }

  /// Of a Bezier point, relative to the values.
  static constexpr double rounding = 16 * epsilon<double>;

  Interpolation kind_;
  std::vector<double> x_, y_;
  std::vector<double> f_, by_x_, by_y_, by_xy_;  // row by row
};

}  // namespace rklqr::detail
