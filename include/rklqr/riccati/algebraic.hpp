#pragma once

#include <Eigen/Core>
#include <rklqr/linalg/gauss_jordan.hpp>

namespace rklqr::detail {

/// The stabilising solution of A'P + PA - PGP + Q = 0. The sign function of the Hamiltonian matrix gives its
/// stable subspace, and Newton's method then takes the residual down to rounding.
template <std::floating_point T>
class AlgebraicRiccati {
 public:
  using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  enum class Outcome { solved, marginal_mode, not_stabilizable, inaccurate };

  AlgebraicRiccati(Matrix a, Matrix g, Matrix q)
      : a_(std::move(a)), g_(std::move(g)), q_(std::move(q)), n_(a_.rows()) {}

  Outcome solve(Matrix& p) {
    const Eigen::Matrix<T, Eigen::Dynamic, 1> units = balance();
    Matrix sign(2 * n_, 2 * n_);
    sign << a_, -g_, -q_, -a_.transpose();
    if (!sign_function(sign, nullptr)) return Outcome::marginal_mode;
    sign.diagonal().array() += 1;
    if (!least_squares(sign.rightCols(n_), -sign.leftCols(n_), p)) return Outcome::not_stabilizable;

    T best = infinity<T>;
    Matrix trial = p;
    for (int count = 0; count < 50; ++count) {
      trial = ((trial + trial.transpose()) / 2).eval();
      const Matrix pa = trial * a_;
      const Matrix gp = g_ * trial;
      Matrix residual = pa + pa.transpose() - trial * gp + q_;
      const T size = relative(residual.norm(), 2 * pa.norm() + trial.norm() * gp.norm() + q_.norm());
      if (count > 1 && !(size < best / 2) && best < std::sqrt(epsilon<T>)) break;
      if (!is_stable(a_ - gp, &residual)) return Outcome::not_stabilizable;
      if (size < best) p = trial;
      best = std::min(best, size);
      trial += residual / 2;
    }
    if (!(best <= std::sqrt(epsilon<T>) / 1024)) return Outcome::inaccurate;
    // Rounding moves a mode on the imaginary axis off it by about the square root of its own size.
    Matrix closed_loop = a_ - g_ * p;
    closed_loop.diagonal().array() += 4 * std::sqrt(epsilon<T>) / inverse(closed_loop).norm();
    p = (units.cwiseInverse().asDiagonal() * p * units.cwiseInverse().asDiagonal()).eval();
    return is_stable(closed_loop, nullptr) ? Outcome::solved : Outcome::marginal_mode;
  }

  /// NaN if it is singular.
  static Matrix inverse(const Matrix& matrix) {
    const Index n = matrix.rows();
    Matrix both(n, 2 * n);
    both << matrix, Matrix::Identity(n, n);
    if (!gauss_jordan(both.data(), n, 2 * n)) both.setConstant(not_a_number<T>);
    return both.rightCols(n);
  }

 private:
  /// Rescales each state by a power of 2, so that its row and column of the Hamiltonian matrix are alike.
  Eigen::Matrix<T, Eigen::Dynamic, 1> balance() {
    Eigen::Matrix<T, Eigen::Dynamic, 1> units = Eigen::Matrix<T, Eigen::Dynamic, 1>::Ones(n_);
    for (Index count = 0; count < 32 * n_; ++count) {
      const Index e = count % n_;
      const T column = a_.col(e).cwiseAbs().sum() + q_.col(e).cwiseAbs().sum();
      const T row = a_.row(e).cwiseAbs().sum() + g_.row(e).cwiseAbs().sum();
      if (!(row > 0 && column > 0)) continue;
      const T factor = std::exp2(std::trunc(std::log2(row / column) / 4));
      units[e] *= factor;
      a_.col(e) *= factor;
      a_.row(e) /= factor;
      q_.col(e) *= factor;
      q_.row(e) *= factor;
      g_.col(e) /= factor;
      g_.row(e) /= factor;
    }
    return units;
  }

  /// Newton's iteration Z = (Z + Z^-1) / 2, which fails if Z has an eigenvalue on the imaginary axis.
  /// For a stable Z, it takes `rider` from C to 2X, where Z'X + XZ + C = 0.
  static bool sign_function(Matrix& z, Matrix* rider) {
    T previous = infinity<T>;
    for (int count = 0; count < 100 && z.allFinite(); ++count) {
      const Matrix reciprocal = inverse(z);
      const T scale = previous > T(0.01) ? std::sqrt(reciprocal.norm() / z.norm()) : 1;
      const Matrix next = (scale * z + reciprocal / scale) / 2;
      if (rider != nullptr)
        *rider = ((scale * *rider + reciprocal.transpose() * *rider * reciprocal / scale) / 2).eval();
      const T change = (next - z).norm() / next.norm();
      z = next;
      if (change <= 8 * epsilon<T> || (previous < T(1e-3) && change > previous / 2)) return true;
      previous = change;
    }
    return false;
  }

  static bool is_stable(Matrix matrix, Matrix* rider) {
    return sign_function(matrix, rider) && matrix.trace() < 1 - T(matrix.rows());
  }

  /// By modified Gram-Schmidt. Returns false if `left` has dependent columns.
  bool least_squares(Matrix left, Matrix right, Matrix& x) const {
    Matrix upper = Matrix::Identity(n_, n_);
    x.resize(n_, n_);
    for (Index j = 0; j < n_; ++j) {
      const Eigen::Matrix<T, Eigen::Dynamic, 1> column = left.col(j);
      const Index rest = n_ - 1 - j;
      upper.row(j).tail(rest) = column.transpose().lazyProduct(left.rightCols(rest)) / column.squaredNorm();
      x.row(j) = column.transpose().lazyProduct(right) / column.squaredNorm();
      left.rightCols(rest) -= column.lazyProduct(upper.row(j).tail(rest));
      right -= column.lazyProduct(x.row(j));
    }
    x = (inverse(upper) * x).eval();
    return x.allFinite();
  }

  Matrix a_, g_, q_;
  Index n_;
};

}  // namespace rklqr::detail
