#pragma once

#include <rklqr/problem/function.hpp>

// Linear dynamics and quadratic costs need no differentiation, and are evaluated a pack at a time.
namespace rklqr::detail {

template <class V>
void fill_rows(V* to, Index rows, V value) {
  for (Index i = 0; i < rows; ++i) to[i] = value;
}

/// f = [A B] z
template <std::floating_point T>
class LinearFunction final : public Function<T> {
 public:
  LinearFunction(Index states, Index controls) : Function<T>(states + controls, states) {
    matrix_.assign_zero(states * (states + controls));
  }
  T& operator()(Index r, Index i) { return matrix_[r * this->inputs + i]; }

  bool may_vary(T /*first*/, T /*spacing*/, Index /*count*/, const T* /*z*/) override { return false; }

  void evaluate(const Evaluation<T>& request) override {
    const Index rows = request.rows;
    const Index size = this->inputs;
    for (Index r = 0; r < this->outputs; ++r) {
      Pack<T>* value = request.value + r * rows;
      fill_rows(value, rows, Pack<T>{});
      for (Index v = 0; v < size; ++v) {
        const T slope = (*this)(r, v);
        if (request.derivatives != Derivatives::none) {
          fill_rows(request.jacobian + (r * size + v) * rows, rows, broadcast(slope));
        }
        if (slope == 0) continue;
        for (Index i = 0; i < rows; ++i) value[i] += slope * request.z[v * rows + i];
      }
    }
    if (request.derivatives == Derivatives::second)
      fill_rows(request.hessian, triangle(size) * rows, Pack<T>{});
  }

 private:
  Buffer<T> matrix_;
};

/// (z - reference)' W (z - reference) / 2; zero until its weights are set.
template <std::floating_point T>
class QuadraticFunction final : public Function<T> {
 public:
  explicit QuadraticFunction(Index size) : Function<T>(size, 1) {
    entries_.assign_zero(size + triangle(size));
  }
  T& reference(Index i) { return entries_[i]; }
  T& weight(Index i, Index j) { return entries_[this->inputs + packed(i, j)]; }

  bool may_vary(T /*first*/, T /*spacing*/, Index /*count*/, const T* /*z*/) override { return false; }

  void evaluate(const Evaluation<T>& request) override {
    const Index rows = request.rows;
    const Index size = this->inputs;
    const bool slopes = request.derivatives != Derivatives::none;
    const T* center = entries_.data();
    const T* w = center + size;
    const Pack<T>* z = request.z;
    Pack<T>* value = request.value;
    Pack<T>* gradient = request.jacobian;
    fill_rows(value, rows, Pack<T>{});
    if (slopes) fill_rows(gradient, size * rows, Pack<T>{});
    for (Index v = 0; v < size; ++v) {
      for (Index g = 0; g <= v; ++g) {
        const T entry = *w++;
        if (request.derivatives == Derivatives::second) {
          fill_rows(request.hessian + packed(v, g) * rows, rows, broadcast(entry));
        }
        if (entry == 0) continue;
        const T share = g == v ? entry / 2 : entry;
        for (Index i = 0; i < rows; ++i) {
          const Pack<T> along_v = z[v * rows + i] - center[v];
          const Pack<T> along_g = z[g * rows + i] - center[g];
          value[i] += share * along_v * along_g;
          if (!slopes) continue;
          gradient[v * rows + i] += share * along_g;
          gradient[g * rows + i] += share * along_v;
        }
      }
    }
  }

 private:
  Buffer<T> entries_;
};

}  // namespace rklqr::detail
