! The intrinsic modules, with the values that gfortran gives on 64-bit machines.
! Their procedures are in table.txt.

module iso_c_binding
  integer, parameter :: c_signed_char = 1, c_short = 2, c_int = 4, c_long = 8, c_long_long = 8
  integer, parameter :: c_size_t = 8, c_intptr_t = 8, c_ptrdiff_t = 8, c_intmax_t = 8
  integer, parameter :: c_int8_t = 1, c_int16_t = 2, c_int32_t = 4, c_int64_t = 8, c_int128_t = 16
  integer, parameter :: c_int_least8_t = 1, c_int_least16_t = 2, c_int_least32_t = 4
  integer, parameter :: c_int_least64_t = 8, c_int_fast8_t = 1, c_int_fast16_t = 8
  integer, parameter :: c_int_fast32_t = 8, c_int_fast64_t = 8, c_bool = 1, c_char = 1
  integer, parameter :: c_float = 4, c_double = 8, c_long_double = 10, c_float128 = 16
  integer, parameter :: c_float_complex = 4, c_double_complex = 8, c_long_double_complex = 10
  integer, parameter :: c_float128_complex = 16, c_int_least128_t = 16, c_int_fast128_t = 16
  character, parameter :: c_null_char = char(0), c_alert = char(7), c_backspace = char(8)
  character, parameter :: c_horizontal_tab = char(9), c_new_line = char(10)
  character, parameter :: c_vertical_tab = char(11), c_form_feed = char(12)
  character, parameter :: c_carriage_return = char(13)
  type c_ptr
    integer, pointer :: address
  end type
  type c_funptr
    integer, pointer :: address
  end type
  type(c_ptr), parameter :: c_null_ptr = c_ptr(null())
  type(c_funptr), parameter :: c_null_funptr = c_funptr(null())
  intrinsic c_loc, c_funloc, c_associated, c_sizeof, c_f_pointer, c_f_procpointer
end module

module iso_fortran_env
  integer, parameter :: input_unit = 5, output_unit = 6, error_unit = 0
  integer, parameter :: int8 = 1, int16 = 2, int32 = 4, int64 = 8
  integer, parameter :: real32 = 4, real64 = 8, real128 = 16
  integer, parameter :: iostat_end = -1, iostat_eor = -2, iostat_inquire_internal_unit = 5018
  integer, parameter :: character_storage_size = 8, file_storage_size = 8
  integer, parameter :: numeric_storage_size = bit_size(0), atomic_int_kind = 4, atomic_logical_kind = 4
  integer, parameter :: stat_unlocked = 0, stat_locked = 1, stat_locked_other_image = 2
  integer, parameter :: stat_stopped_image = 6000, stat_failed_image = 6001
  integer, parameter :: character_kinds(2) = [1, 4], real_kinds(4) = [4, 8, 10, 16]
  integer, parameter :: integer_kinds(5) = [1, 2, 4, 8, 16], logical_kinds(5) = [1, 2, 4, 8, 16]
  type lock_type
    integer :: hidden
  end type
  type event_type
    integer :: hidden
  end type
  type team_type
    integer :: hidden
  end type
  intrinsic compiler_version, compiler_options
end module

module ieee_exceptions
  type ieee_flag_type
    integer :: hidden
  end type
  type ieee_status_type
    integer :: hidden(8)
  end type
  type(ieee_flag_type), parameter :: ieee_invalid = 0, ieee_overflow = 0, ieee_underflow = 0
  type(ieee_flag_type), parameter :: ieee_divide_by_zero = 0, ieee_inexact = 0
  type(ieee_flag_type), parameter :: ieee_usual(3) = 0, ieee_all(5) = 0
  intrinsic ieee_get_flag, ieee_set_flag, ieee_get_halting_mode, ieee_set_halting_mode
  intrinsic ieee_get_status, ieee_set_status, ieee_support_flag, ieee_support_halting
end module

module ieee_arithmetic
  use ieee_exceptions
  type ieee_class_type
    integer :: hidden
  end type
  type ieee_round_type
    integer :: hidden
  end type
  type(ieee_class_type), parameter :: ieee_signaling_nan = 0, ieee_quiet_nan = 0
  type(ieee_class_type), parameter :: ieee_negative_inf = 0, ieee_positive_inf = 0
  type(ieee_class_type), parameter :: ieee_negative_normal = 0, ieee_positive_normal = 0
  type(ieee_class_type), parameter :: ieee_negative_denormal = 0, ieee_positive_denormal = 0
  type(ieee_class_type), parameter :: ieee_negative_subnormal = 0, ieee_positive_subnormal = 0
  type(ieee_class_type), parameter :: ieee_negative_zero = 0, ieee_positive_zero = 0
  type(ieee_class_type), parameter :: ieee_other_value = 0
  type(ieee_round_type), parameter :: ieee_nearest = 0, ieee_to_zero = 0, ieee_up = 0
  type(ieee_round_type), parameter :: ieee_down = 0, ieee_other = 0
  intrinsic ieee_is_nan, ieee_is_finite, ieee_is_negative, ieee_is_normal, ieee_signbit
  intrinsic ieee_unordered, ieee_class, ieee_value, ieee_logb, ieee_rint, ieee_copy_sign
  intrinsic ieee_next_after, ieee_rem, ieee_scalb, ieee_selected_real_kind
  intrinsic ieee_support_datatype, ieee_support_denormal, ieee_support_divide, ieee_support_inf
  intrinsic ieee_support_io, ieee_support_nan, ieee_support_sqrt, ieee_support_standard
  intrinsic ieee_support_underflow_control, ieee_support_rounding, ieee_support_subnormal
  intrinsic ieee_get_rounding_mode, ieee_set_rounding_mode
  intrinsic ieee_get_underflow_mode, ieee_set_underflow_mode
end module

module ieee_features
  type ieee_features_type
    integer :: hidden
  end type
  type(ieee_features_type), parameter :: ieee_datatype = 0, ieee_denormal = 0, ieee_divide = 0
  type(ieee_features_type), parameter :: ieee_halting = 0, ieee_inexact_flag = 0, ieee_inf = 0
  type(ieee_features_type), parameter :: ieee_invalid_flag = 0, ieee_nan = 0, ieee_rounding = 0
  type(ieee_features_type), parameter :: ieee_sqrt = 0, ieee_underflow_flag = 0, ieee_subnormal = 0
end module

module omp_lib_kinds
  integer, parameter :: omp_lock_kind = 4, omp_nest_lock_kind = 8, omp_sched_kind = 4
  integer, parameter :: omp_proc_bind_kind = 4, omp_sync_hint_kind = 4, omp_lock_hint_kind = 4
  integer, parameter :: omp_pause_resource_kind = 4, omp_allocator_handle_kind = 8
  integer, parameter :: omp_alloctrait_key_kind = 4, omp_alloctrait_val_kind = 8
  integer, parameter :: omp_memspace_handle_kind = 8, omp_depend_kind = 16
  integer, parameter :: omp_event_handle_kind = 8
  integer(4), parameter :: omp_sched_static = 1, omp_sched_dynamic = 2, omp_sched_guided = 3
  integer(4), parameter :: omp_sched_auto = 4
  integer(4), parameter :: omp_proc_bind_false = 0, omp_proc_bind_true = 1
  integer(4), parameter :: omp_proc_bind_master = 2, omp_proc_bind_close = 3
  integer(4), parameter :: omp_proc_bind_spread = 4, omp_proc_bind_primary = 2
  integer(4), parameter :: omp_sync_hint_none = 0, omp_sync_hint_uncontended = 1
  integer(4), parameter :: omp_sync_hint_contended = 2, omp_sync_hint_nonspeculative = 4
  integer(4), parameter :: omp_sync_hint_speculative = 8
  integer(4), parameter :: omp_lock_hint_none = 0, omp_lock_hint_uncontended = 1
  integer(4), parameter :: omp_lock_hint_contended = 2, omp_lock_hint_nonspeculative = 4
  integer(4), parameter :: omp_lock_hint_speculative = 8
  integer(4), parameter :: omp_pause_soft = 1, omp_pause_hard = 2
  integer(4), parameter :: omp_atk_sync_hint = 1, omp_atk_alignment = 2, omp_atk_access = 3
  integer(4), parameter :: omp_atk_pool_size = 4, omp_atk_fallback = 5, omp_atk_fb_data = 6
  integer(4), parameter :: omp_atk_pinned = 7, omp_atk_partition = 8
  integer(8), parameter :: omp_atv_default = -1, omp_atv_false = 0, omp_atv_true = 1
  integer(8), parameter :: omp_atv_sequential = 5, omp_atv_contended = 3, omp_atv_uncontended = 4
  integer(8), parameter :: omp_atv_serialized = 5, omp_atv_private = 6, omp_atv_all = 7
  integer(8), parameter :: omp_atv_thread = 8, omp_atv_pteam = 9, omp_atv_cgroup = 10
  integer(8), parameter :: omp_atv_default_mem_fb = 11, omp_atv_null_fb = 12
  integer(8), parameter :: omp_atv_abort_fb = 13, omp_atv_allocator_fb = 14
  integer(8), parameter :: omp_atv_environment = 15, omp_atv_nearest = 16, omp_atv_blocked = 17
  integer(8), parameter :: omp_atv_interleaved = 18
  integer(8), parameter :: omp_null_allocator = 0, omp_default_mem_alloc = 1
  integer(8), parameter :: omp_large_cap_mem_alloc = 2, omp_const_mem_alloc = 3
  integer(8), parameter :: omp_high_bw_mem_alloc = 4, omp_low_lat_mem_alloc = 5
  integer(8), parameter :: omp_cgroup_mem_alloc = 6, omp_pteam_mem_alloc = 7
  integer(8), parameter :: omp_thread_mem_alloc = 8, omp_default_mem_space = 0
  integer(8), parameter :: omp_large_cap_mem_space = 1, omp_const_mem_space = 2
  integer(8), parameter :: omp_high_bw_mem_space = 3, omp_low_lat_mem_space = 4
  type omp_alloctrait
    integer(4) :: key
    integer(8) :: value
  end type
end module

module omp_lib
  use omp_lib_kinds
  implicit none
  integer, parameter :: openmp_version = 201511
  intrinsic omp_get_thread_num, omp_get_num_threads, omp_get_max_threads, omp_get_num_procs
  intrinsic omp_get_level, omp_get_active_level, omp_get_thread_limit, omp_get_max_active_levels
  intrinsic omp_get_num_devices, omp_get_default_device, omp_get_num_teams, omp_get_team_num
  intrinsic omp_get_team_size, omp_get_ancestor_thread_num, omp_in_parallel, omp_get_dynamic
  intrinsic omp_get_nested, omp_in_final, omp_is_initial_device, omp_get_wtime, omp_get_wtick
  intrinsic omp_test_lock, omp_test_nest_lock, omp_set_num_threads, omp_set_dynamic
  intrinsic omp_set_nested, omp_set_max_active_levels, omp_set_default_device
  intrinsic omp_set_schedule, omp_get_schedule, omp_init_lock, omp_destroy_lock, omp_set_lock
  intrinsic omp_unset_lock, omp_init_nest_lock, omp_destroy_nest_lock, omp_set_nest_lock
  intrinsic omp_unset_nest_lock, omp_get_supported_active_levels, omp_get_proc_bind
  intrinsic omp_get_num_places, omp_get_place_num, omp_get_partition_num_places
  intrinsic omp_get_initial_device, omp_get_device_num, omp_get_max_task_priority
  intrinsic omp_get_max_teams, omp_get_teams_thread_limit, omp_get_cancellation
  intrinsic omp_get_place_num_procs, omp_get_place_proc_ids, omp_get_partition_place_nums
  intrinsic omp_set_num_teams, omp_set_teams_thread_limit, omp_fulfill_event, omp_display_env
  intrinsic omp_set_affinity_format, omp_display_affinity, omp_get_affinity_format
  intrinsic omp_capture_affinity, omp_pause_resource, omp_pause_resource_all
  intrinsic omp_init_lock_with_hint, omp_init_nest_lock_with_hint, omp_init_allocator
  intrinsic omp_get_default_allocator, omp_destroy_allocator, omp_set_default_allocator
  ! These work on addresses, so they count as procedures without source, of unknown type.
  external omp_alloc, omp_aligned_alloc, omp_free, omp_calloc, omp_aligned_calloc
  external omp_realloc, omp_target_alloc, omp_target_free, omp_target_is_present
  external omp_target_memcpy, omp_target_memcpy_rect, omp_target_associate_ptr
  external omp_target_disassociate_ptr
end module
