#include "data/input.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "dampc/error.hpp"
#include "data/text.hpp"
#include "syntax/decode_text.hpp"

namespace dampc {
namespace {

using namespace std::string_view_literals;

/// No text has these bytes at either end, in any encoding.
constexpr std::string_view zeros = "\0\0\0\0\0\0\0\0"sv;

[[noreturn]] void fail_to_read(const std::string& path) {
  throw Error(ErrorKind::Storage,
              fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)), {path});
}

class Descriptor {
 public:
  explicit Descriptor(const std::string& path) : number_(::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (number_ < 0) fail_to_read(path);
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() { ::close(number_); }

  int number() const { return number_; }

 private:
  int number_;
};

std::string read_stream(const Descriptor& file, const std::string& path) {
  constexpr std::size_t limit = std::size_t{4} << 30;
  std::string bytes;
  std::string block(std::size_t{1} << 16, '\0');
  while (true) {
    const ssize_t count = ::read(file.number(), block.data(), block.size());
    if (count == 0) return bytes;
    if (count < 0 && errno != EINTR) fail_to_read(path);
    if (count < 0) continue;
    if (bytes.size() + count > limit) {
      throw Error(fmt::format("{} is a pipe or device with more than 4 GiB; save it as a file", path));
    }
    bytes.append(block.data(), count);
    if (bytes.starts_with(zeros)) return bytes;
  }
}

/// An R dump begins with a name and `<-`, below any comments.
bool is_r_dump(std::string_view bytes) {
  std::string_view text = trim(bytes.substr(0, 4096));
  while (text.starts_with('#')) text = trim(text.substr(std::min(text.find('\n'), text.size())));
  const std::size_t arrow = text.find("<-");
  if (arrow == std::string_view::npos) return false;
  const std::string name = loose_name(text.substr(0, arrow));
  return !name.empty() &&
         name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_.\"`") == std::string::npos;
}

void refuse_other_formats(const Input& input) {
  const std::string_view bytes = input.bytes();
  const std::string& name = input.name();
  constexpr std::string_view pickle = "is a Python pickle; save it as CSV, JSON or .npy";
  constexpr std::string_view unpack = "is compressed; unpack it first";
  constexpr std::string_view convert =
      "is in a binary format that dampc does not read; save it as CSV or JSON";
  constexpr std::string_view from_r =
      "was saved by R in its own format; use write.csv or cmdstanr's write_stan_json";
  constexpr std::string_view document = "is a document, and not plain text; save the table as CSV";
  constexpr auto formats = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"\x1F\x8B", unpack},
      {"\x28\xB5\x2F\xFD", unpack},
      {"\xFD\x37zXZ", unpack},
      {"BZh91AY", unpack},
      {"PK\x03\x04", "is a workbook or a zip archive; save the table as CSV"},
      {"\xD0\xCF\x11\xE0", "is an Excel workbook; save the table as CSV"},
      {"PAR1\x15", convert},
      {"ARROW1\0"sv, convert},
      {"\x89HDF", convert},
      {"MATLAB 5.0 MAT", convert},
      {"MATLAB 7.3 MAT", convert},
      {"SQLite format 3\0"sv, convert},
      {"<stata_dta>", convert},
      {"$FL2@(#)", convert},
      {"\x80\x04\x95", pickle},
      {"\x80\x05\x95", pickle},
      {"X\n\0\0\0"sv, from_r},
      {"RDX2\nX\n", from_r},
      {"RDX3\nX\n", from_r},
      {"%PDF-", document},
      {"{\\rtf", document},
      {"<?xml", document},
      {"<html", document},
      {"<!DOCTYPE", document},
  });
  // What R saves by default is compressed too, and unpacking it would not help.
  const std::string extension = input.extension();
  if (bytes.starts_with("\x1F\x8B") && (extension == ".rds" || extension == ".rda" || extension == ".rdata"))
    throw Error(fmt::format("{} {}", name, from_r));
  if (bytes.starts_with("PK") && extension == ".npz")
    throw Error(
        fmt::format("{} is an archive of arrays; unzip it, and give each as `--data NAME=FILE.npy`", name));
  for (const auto& [magic, advice] : formats) {
    if (bytes.starts_with(magic)) throw Error(fmt::format("{} {}", name, advice));
  }
  if (!bytes.starts_with("\x93NUMPY") && (bytes.starts_with(zeros) || bytes.ends_with(zeros))) {
    throw Error(fmt::format(
        "{} begins or ends with zero bytes: it is not text, or was damaged while it was written", name));
  }
}

}  // namespace

Input Input::open(const std::string& path) {
  const Descriptor file(path);
  Input input(path);
  struct stat status = {};
  if (::fstat(file.number(), &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0) {
    const auto size = static_cast<std::size_t>(status.st_size);
    void* const start = ::mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file.number(), 0);
    if (start != MAP_FAILED) {
      input.mapping_.reset(static_cast<char*>(start), [size](char* bytes) { ::munmap(bytes, size); });
      input.mapped_size_ = size;
    }
  }
  if (!input.mapping_) input.text_ = read_stream(file, path);
  refuse_other_formats(input);
  input.settle_encoding();
  if (is_r_dump(input.bytes())) {
    throw Error(fmt::format(
        "{} is in R's dump format, which dampc does not read; save it with cmdstanr's write_stan_json",
        path));
  }
  return input;
}

Input::Input(std::string name, std::string bytes) : name_(std::move(name)), text_(std::move(bytes)) {
  settle_encoding();
}

std::string Input::extension() const {
  const std::size_t dot = name_.find_last_of("./");
  return dot == std::string::npos || name_[dot] == '/' ? "" : fold_case(name_.substr(dot));
}

std::string_view Input::bytes() const {
  return (mapping_ ? std::string_view(mapping_.get(), mapped_size_) : text_).substr(mark_size_);
}

void Input::settle_encoding() {
  if (bytes().starts_with("\x93NUMPY")) return;
  // UTF-8 and Latin-1 agree on all punctuation, so only a wide encoding is converted as a whole.
  const std::string_view opening = bytes().substr(0, 256);
  if (opening.starts_with("\xFF\xFE") || opening.starts_with("\xFE\xFF") ||
      opening.find('\0') != std::string_view::npos) {
    text_ = decode_text(mapping_ ? std::string(bytes()) : std::move(text_));
    mapping_.reset();
  }
  while (bytes().starts_with("\xEF\xBB\xBF")) mark_size_ += 3;
}

void Input::release(const char* position) {
  released_at_ = position;
  if (mapping_) ::madvise(mapping_.get(), mapped_size_, MADV_DONTNEED);
}

}  // namespace dampc
