#pragma once

#include <Eigen/Core>
#include <rklqr/linalg/buffer.hpp>
#include <type_traits>

namespace rklqr::detail {

/// Uninitialised scalars, kept in the object itself up to `Capacity` and on the heap beyond.
template <class T, Index Capacity>
class SmallBuffer {
 public:
  explicit SmallBuffer(Index size) { reserve(size); }
  T* reserve(Index size) {
    if (size > Capacity || heap_.size() > 0) heap_.resize(size);
    return storage();
  }
  T* storage() { return heap_.size() > 0 ? heap_.data() : local_; }

 private:
  T local_[std::size_t{Capacity}];
  Buffer<T> heap_;
};

/// An Eigen matrix of run-time size that owns its entries and does not allocate while it is small.
template <class T, int Rows, int Cols, Index Capacity>
class SmallMatrix : private SmallBuffer<T, Capacity>, public Eigen::Map<Eigen::Matrix<T, Rows, Cols>> {
  using Entries = SmallBuffer<T, Capacity>;
  using View = Eigen::Map<Eigen::Matrix<T, Rows, Cols>>;

 public:
  SmallMatrix() : SmallMatrix(std::max(Rows, 0), std::max(Cols, 0)) {}
  SmallMatrix(Index rows, Index cols) : Entries(rows * cols), View(Entries::storage(), rows, cols) {}
  SmallMatrix(const SmallMatrix& other) : SmallMatrix(other.rows(), other.cols()) { View::operator=(other); }
  ~SmallMatrix() = default;

  SmallMatrix& operator=(const SmallMatrix& other) {
    if (this != &other) {
      // Eigen's way to point a map elsewhere is to construct it again.
      new (static_cast<View*>(this)) View(Entries::reserve(other.size()), other.rows(), other.cols());
      View::operator=(other);
    }
    return *this;
  }
  using View::operator=;
};

/// What accessors return: a plain Eigen matrix where the size is fixed.
template <class T, int Rows, int Cols>
using Returned =
    std::conditional_t<Rows == dynamic || Cols == dynamic || (Rows * Cols > 4096),
                       SmallMatrix<T, Rows, Cols, Cols == 1 ? 128 : 2048>, Eigen::Matrix<T, Rows, Cols>>;

template <class T, int Rows, int Cols>
Returned<T, Rows, Cols> make_returned(Index rows, Index cols) {
  if constexpr (std::same_as<Returned<T, Rows, Cols>, Eigen::Matrix<T, Rows, Cols>>) {
    return {};
  } else {
    return {rows, cols};
  }
}

}  // namespace rklqr::detail
